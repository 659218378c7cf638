"""The datafit term of the criterion: the loss of a set of rows, as the solver needs it.

It is held as moments, or as rows with a working set of columns.
"""
