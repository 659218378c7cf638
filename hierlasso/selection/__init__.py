"""The criterion, its budget, and the choice of λ and of the candidates."""

from hierlasso.moved import old_name as __getattr__  # noqa: F401
