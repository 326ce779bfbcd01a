"""Representative periods and zone clusters."""
