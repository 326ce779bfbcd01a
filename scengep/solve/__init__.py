"""Solution methods and replay."""
