"""How the solver and the families' losses are compiled by numba."""
