"""How the solver and the families' losses are compiled by numba, or interpreted until that pays."""
