"""One solution with its data, and the other models that follow from it."""
