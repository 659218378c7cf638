"""The families of response distributions. A new one is a file here, and an entry in `FAMILIES`.

`Tweedie` and `NegativeBinomial` are public: `fit` takes one to fix its shape.
"""

import functools
from collections.abc import Sequence
from typing import Any

from hierlasso.compiled.jit import kernel
from hierlasso.families.base import Family as Family
from hierlasso.families.binomial import Binomial
from hierlasso.families.cox import Cox
from hierlasso.families.gamma import Gamma
from hierlasso.families.gaussian import Gaussian
from hierlasso.families.multinomial import Multinomial
from hierlasso.families.negative_binomial import NegativeBinomial
from hierlasso.families.poisson import Poisson
from hierlasso.families.tweedie import Tweedie

GAUSSIAN, BINOMIAL = Gaussian(), Binomial()
_ROWWISE = BINOMIAL, Poisson(), Gamma(), Tweedie(), NegativeBinomial()
_COUPLED = Cox(), Multinomial()
FAMILIES = {family.name: family for family in (GAUSSIAN, *_ROWWISE, *_COUPLED)}


def place_of(family: Family) -> int:
    """The number by which the kernels know a family, among the coupled ones or the others."""
    return [own.name for own in (_COUPLED if family.is_coupled else _ROWWISE)].index(family.name)


def _switch(families: Sequence[Family], name: str) -> Any:
    """One kernel for some families, given `place_of`, so that the solver is compiled once."""

    def branch(earlier: Any, place: int) -> Any:
        own = getattr(families[place], name)

        def chosen(family: int, arguments: Any) -> Any:
            if earlier is None or family == place:
                return own(*arguments)
            return earlier(family, arguments)

        chosen.__qualname__ += f"_{name}_{place}"
        return kernel(chosen)

    return functools.reduce(branch, range(len(families)), None)


row_loss, row_conjugate = _switch(_ROWWISE, "loss"), _switch(_ROWWISE, "conjugate")
coupled_loss, coupled_product = _switch(_COUPLED, "evaluate"), _switch(_COUPLED, "multiply")
