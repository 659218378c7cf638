"""What a fit returns: a facade of docstrings and calls on the packages before it."""
