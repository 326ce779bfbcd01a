"""Graph networks that are trained on historical years."""
