"""Linear programs as arrays: compiling them from Pyomo, and solving them."""
