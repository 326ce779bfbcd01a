"""What uncertainty is worth, and how sure a result is."""
