"""The datafit term of the criterion: the loss of a set of rows, as the solver needs it.

It is held as moments, as rows with a working set of columns, or as passes over Dask's partitions.
"""
