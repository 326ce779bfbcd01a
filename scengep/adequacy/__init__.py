"""Loss of load under random outages, by sequential Monte Carlo simulation."""
