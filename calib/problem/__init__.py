"""What a user describes: parameters, observations, a model, and how they are compared."""
