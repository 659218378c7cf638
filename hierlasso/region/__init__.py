"""Where the columns may be set, and the search of that region. It knows no model."""
