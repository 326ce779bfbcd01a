"""JPoNG's data set of New England."""
