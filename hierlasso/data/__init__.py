"""From a table, as people really save it, to clean arrays. The caller's table is never changed."""
