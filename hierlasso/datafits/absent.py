"""The datafit of a model that was saved without its rows."""

from dataclasses import dataclass
from typing import NoReturn

from hierlasso.design.working import Design
from hierlasso.errors import DataError


def refuse(*arguments: object) -> NoReturn:
    """Say that the rows are needed."""
    raise DataError(
        "This needs the fitted rows, and the model has none: they were removed, or not saved. "
        "To keep them, save with rows=True."
    )


@dataclass(frozen=True)
class AbsentDatafit:
    """A `Datafit` that has the working scale, and refuses all else."""

    design: Design

    solver = refit = least_misfit = products_with = gradient = deviances = moments = like = refuse
    family = weight = lengths = property(refuse)
