"""The Wisconsin model bound to weighings, temperatures and diets."""
