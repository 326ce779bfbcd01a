"""One investor's choice of what to build, year by year."""
