"""Built-in starter studies."""
