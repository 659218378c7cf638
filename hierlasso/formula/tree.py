"""A parsed formula."""

from collections.abc import Iterator
from dataclasses import dataclass

from hierlasso.errors import FormulaError
from hierlasso.formula.expressions import Expression


@dataclass(frozen=True)
class Monomial:
    """A true product of variables. Without any it is the constant."""

    factors: tuple[Expression, ...]


@dataclass(frozen=True)
class Poly:
    """Every monomial in some variables, up to a degree."""

    variables: tuple[Expression, ...]
    degree: int


@dataclass(frozen=True)
class Auto(Poly):
    """``poly(..., degree=auto)``. It expands to its variables, and the data choose the rest."""

    order: int | None = None  # The most variables in a term.


@dataclass(frozen=True)
class Sum:
    """Sets of terms, each added (True) or removed (False) in turn."""

    parts: tuple[tuple[bool, "Node"], ...]


@dataclass(frozen=True)
class Product:
    """``left:right``, ``left*right`` or ``left/right``."""

    operator: str
    left: "Node"
    right: "Node"


@dataclass(frozen=True)
class Interactions:
    """A power of a sum: its terms' interactions up to an order."""

    base: "Node"
    order: int


Node = Monomial | Poly | Sum | Product | Interactions


@dataclass(frozen=True)
class Formula:
    """A parsed formula."""

    response: Expression | None
    terms: Node
    intercept: bool
    variables: tuple[Expression, ...]  # All that the right side mentions, in order.
    automatic: Auto | None = None
    trials: Expression | None = None  # With ``cbind``. The response is then the share of successes.
    offset: Expression | None = None
    times: tuple[
        Expression, ...
    ] = ()  # With ``Surv``: any start, and the stop. The response is the event.
    strata: tuple[Expression, ...] = ()


def check_automatic(blocks: list[Auto], terms: Node, intercept: bool) -> None:
    """Refuse what cannot be combined with ``degree=auto``."""
    parts = list(summands(terms, True))
    removed = [part for added, part in parts if not added]
    if len(blocks) > 1:
        raise FormulaError(
            "A formula has at most one poly(..., degree=auto). Put all the variables in it; "
            "order=1 keeps their effects apart."
        )
    if (True, blocks[0]) not in parts:
        raise FormulaError(
            "poly(..., degree=auto) cannot be multiplied, raised to a power or removed. For its "
            "interactions with another variable, put that variable inside it."
        )
    if not intercept:
        raise FormulaError("A model with degree=auto always has an intercept. Leave out 0 or -1.")
    if not all(isinstance(part, Monomial) and len(part.factors) == 1 for part in removed):
        raise FormulaError(
            "With degree=auto, '-' can only take out a whole variable, as in "
            "'y ~ poly(., degree=auto) - id'. To limit the interactions, use order=."
        )


def summands(node: Node, added: bool) -> Iterator[tuple[bool, Node]]:
    """The outermost parts of a formula, and whether each is added."""
    if not isinstance(node, Sum):
        yield added, node
        return
    for sign, part in node.parts:
        yield from summands(part, added and sign)
