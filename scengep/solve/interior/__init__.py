"""A primal-dual interior-point method that uses the shape of a planning program. docs/interior.md has the method."""
