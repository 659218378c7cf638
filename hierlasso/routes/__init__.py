"""Three ways from the data to the solver: moments, rows, and a working set of a wide model."""
