"""Plan energy investments under uncertainty."""
