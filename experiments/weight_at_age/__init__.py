"""Studies of nothing but mean weights or lengths at age, for any stock."""
