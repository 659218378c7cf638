"""The families of response distributions. A new one is a file here, and an entry in `FAMILIES`."""

import functools
from typing import Any

from hierlasso.compiled.jit import kernel
from hierlasso.families.base import Family as Family
from hierlasso.families.binomial import Binomial
from hierlasso.families.gaussian import Gaussian
from hierlasso.families.poisson import Poisson

GAUSSIAN = Gaussian()
FAMILIES = {family.name: family for family in (GAUSSIAN, Binomial(), Poisson())}
COMPILED: list[type[Family]] = [
    type(family) for family in FAMILIES.values() if not family.is_quadratic
]


def _switch(name: str) -> Any:
    """One kernel for all families, given a place in `COMPILED`, so the solver is compiled once."""

    def branch(earlier: Any, place: int) -> Any:
        own = getattr(COMPILED[place], name)

        def chosen(family: int, arguments: Any) -> Any:
            if earlier is None or family == place:
                return own(*arguments)
            return earlier(family, arguments)

        chosen.__qualname__ += f"_{name}_{place}"
        return kernel(chosen)

    return functools.reduce(branch, range(len(COMPILED)), None)


row_loss, row_conjugate = _switch("loss"), _switch("conjugate")
