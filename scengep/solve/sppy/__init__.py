"""The methods that run through mpi-sppy: the extensive form and progressive hedging."""
