"""The fitted function alone. It needs no rows, solver or datafit."""
