"""Results as plain data. ``docs/saving.rst`` describes the format, which pickles share."""
