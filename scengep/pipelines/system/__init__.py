"""A system study: read, draw scenarios, reduce, solve, replay, tabulate."""
