"""From rows to working columns, and from working coefficients back to the data's units."""

from hierlasso.moved import old_name as __getattr__  # noqa: F401
