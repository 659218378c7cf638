"""The algebra of monomials, and their constraints. It knows no data."""
