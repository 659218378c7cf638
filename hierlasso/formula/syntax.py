"""Parse a formula into a small tree. formulaic supplies the tokens and the operators' rules."""

import ast
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultOperatorResolver
from formulaic.parser.algos import tokenize, tokens_to_ast
from formulaic.parser.types import ASTNode, Token

from hierlasso.errors import FormulaError
from hierlasso.formula import expressions
from hierlasso.formula.expressions import DOT, Expression
from hierlasso.formula.tree import (
    Auto,
    Formula,
    Interactions,
    Monomial,
    Node,
    Poly,
    Product,
    Sum,
    check_automatic,
)
from hierlasso.model.terms import check_limits

_RESOLVER = DefaultOperatorResolver()
_PART = re.compile(r"(?P<whole>.+?)(?P<part>\[(?:[A-Z]\.[^`]*|[^\]`]*)\])", re.DOTALL)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


def parse(
    text: str,
    columns: Sequence[str] | None = None,
    taken: Collection[str] = (),
    own: Collection[str] = (),
) -> Formula:
    """Parse a formula. Its ``.`` is all ``columns`` but the response's and the ``taken`` ones.

    ``own`` names the functions that the caller has redefined.
    """
    if not isinstance(text, str):
        raise FormulaError(
            f"The formula must be a string such as 'y ~ x1*x2', not a {type(text).__name__}."
        )
    try:
        tree = tokens_to_ast(_tokens(text), _RESOLVER)
        return _Reader(columns, taken, own).formula(tree)
    except FormulaicError as error:
        reason = _COLOUR.sub("", str(error)).partition("\n")[0]
        if "context" in reason:
            reason = "its brackets or quotes are unbalanced."
        elif "Missing operator" in reason:
            reason += " A column name with spaces or symbols goes in `backticks`."
        raise FormulaError(f"Cannot read the formula {text!r}: {reason}") from None
    except RecursionError:
        raise FormulaError("The formula is nested too deeply.") from None


def _tokens(text: str) -> list[Token]:
    # A level's name may hold anything, and after backticks formulaic would split it up.
    text = re.sub(r"(`[^`]*`)(\[[^\]]*\])?", lambda m: f"I({m[1]}){m[2]}" if m[2] else m[0], text)
    opened = []
    tokens: list[Token] = []
    for token in tokenize(text):
        bracket = token.token if token.kind is Token.Kind.CONTEXT else None
        if bracket in ("(", "["):
            opened.append(bracket)
        elif bracket and (not opened or opened.pop() + bracket not in ("()", "[]")):
            raise FormulaicError("Unmatched context.")
        is_method = token.kind is Token.Kind.PYTHON and token.token.startswith(".")
        if is_method and tokens and tokens[-1].kind is Token.Kind.PYTHON:  # x.rolling(3).mean()
            tokens[-1].token += token.token
        else:
            tokens.append(token)
    return tokens


class _Reader:
    """Turns formulaic's tree into ours, noting the variables and the intercept on the way."""

    def __init__(
        self, columns: Sequence[str] | None, taken: Collection[str], own: Collection[str]
    ) -> None:
        self.columns = None if columns is None else dict.fromkeys(columns)
        self.taken, self.own = set(taken), own
        self.variables: dict[Expression, None] = {}
        self.intercept = True
        self.automatic: list[Auto] = []
        self.trials: Expression | None = None
        self.offset: Expression | None = None
        self.times: tuple[Expression, ...] = ()
        self.strata: list[Expression] = []

    def formula(self, tree: Any) -> Formula:
        if tree is None:
            raise FormulaError("The formula is empty. Write one such as 'y ~ x1*x2'.")
        response = None
        if isinstance(tree, ASTNode) and tree.operator.symbol == "~":
            *left, tree = tree.args
            if left:
                response = self.response(left[0])
                self.taken.update(response.columns)
        terms = self.sum(tree, is_whole=True)
        if self.automatic:
            check_automatic(self.automatic, terms, self.intercept)
        extras = (
            next(iter(self.automatic), None),
            self.trials,
            self.offset,
            self.times,
            tuple(self.strata),
        )
        return Formula(response, terms, self.intercept, tuple(self.variables), *extras)

    def response(self, tree: Any) -> Expression:
        if isinstance(tree, Token) and tree.kind is Token.Kind.NAME:
            return Expression.of_column(tree.token)
        if isinstance(tree, Token) and tree.kind is Token.Kind.PYTHON:
            node, columns = expressions.parse_python(tree.token, self.columns)
            if expressions.called(node) == "Surv":
                return self.survival(node, columns)
            if expressions.called(node) != "cbind":
                return Expression.of_node(node, columns)
            if len(counts := expressions.arguments(node)) != 2:
                raise FormulaError(
                    "cbind takes the successes and the failures, as in cbind(s, n - s)."
                )
            successes, failures = (Expression.of_node(count, columns) for count in counts)
            self.trials = successes.combined("+", failures)
            return successes.combined("/", self.trials)
        raise FormulaError(
            "The formula must have exactly one response on the left of '~'. "
            "To model arithmetic on columns, wrap it, as in 'I(y1 + y2) ~ x'."
        )

    def survival(self, call: Any, columns: list[str]) -> Expression:
        """Note the times of ``Surv``, and give its event."""
        if len(call.args) not in (2, 3) or call.keywords:
            raise FormulaError("Write Surv(time, event) or Surv(start, stop, event).")
        *times, event = (Expression.of_node(part, columns) for part in call.args)
        self.times = tuple(times)
        self.taken.update(columns)
        return event

    def node(self, tree: Any) -> Node:
        if isinstance(tree, Token):
            return self.leaf(tree)
        symbol = tree.operator.symbol
        if symbol in ("+", "-"):
            return self.sum(tree)
        if symbol in ("^", "**"):
            return self.power(*tree.args)
        if symbol in (":", "*", "/"):
            return Product(symbol, *map(self.node, tree.args))
        raise FormulaError(
            f"The operator {symbol!r} cannot be used here. A formula has one '~', and its terms "
            "combine with +, -, *, :, / and ^."
        )

    def sum(self, tree: Any, is_whole: bool = False) -> Node:
        signed = []
        # A loop, since a formula may list thousands of terms.
        while isinstance(tree, ASTNode) and tree.operator.symbol in ("+", "-"):
            *rest, last = tree.args
            signed.append((tree.operator.symbol == "+", last))
            tree = rest[0] if rest else None
        if tree is not None:
            signed.append((True, tree))
        parts: list[tuple[bool, Node]] = []
        # Offsets and strata come first, so that '.' leaves out their columns.
        for added, part in [
            s
            for s in signed[::-1]
            if not (is_whole and s[0] and (self.take_offset(s[1]) or self.take_strata(s[1])))
        ]:
            if isinstance(part, Token) and part.kind is Token.Kind.VALUE and part in ("0", "1"):
                self.intercept = added == (part == "1")
                parts.append((self.intercept, Monomial(())))
            else:
                parts.append((added, self.node(part)))
        return Sum(tuple(parts))

    def take_offset(self, tree: Any) -> bool:
        if not (isinstance(tree, Token) and re.match(r"offset\s*\(", tree.token)):
            return False
        node, columns = expressions.parse_python(tree.token, self.columns)
        if tree.kind is not Token.Kind.PYTHON or len(expressions.arguments(node)) != 1:
            return False
        own = Expression.of_node(expressions.arguments(node)[0], columns)
        self.offset = self.offset.combined("+", own) if self.offset else own
        self.taken.update(own.columns)
        return True

    def take_strata(self, tree: Any) -> bool:
        if not (self.times and isinstance(tree, Token) and re.match(r"strata\s*\(", tree.token)):
            return False
        node, columns = expressions.parse_python(tree.token, self.columns)
        for part in expressions.arguments(node):
            is_factor = expressions.called(part) == "C"
            self.strata.append(
                Expression.of_node(
                    part if is_factor else ast.Call(ast.Name("C"), [part], []), columns
                )
            )
        self.taken.update(columns)
        return True

    def power(self, base: Any, exponent: Any) -> Node:
        if not (isinstance(exponent, Token) and re.fullmatch(r"0*[1-9]\d*\.?0*", exponent.token)):
            raise FormulaError(
                "A power in a formula must be a positive whole number. "
                "Any other makes a variable of its own: write I(x**0.5)."
            )
        node, order = self.node(base), int(exponent.token.partition(".")[0])
        factors = _as_factors(node)
        if factors is None:
            return Interactions(node, order)
        check_limits(degree=len(factors) * order)
        return Monomial(factors * order)

    def leaf(self, token: Token) -> Node:
        if token.kind is Token.Kind.NAME:
            return Monomial(self.note([Expression.of_column(token.token)]))
        if token.kind is Token.Kind.PYTHON:
            return self.python(token.token)
        if token == DOT:
            return Poly(self.note(self.others()), 1)
        if token == "1":
            return Monomial(())
        raise FormulaError(
            f"{token.token} is not a term. A column with that name goes in `backticks`, "
            "and arithmetic goes inside I(...)."
        )

    def python(self, text: str) -> Node:
        chosen = _PART.fullmatch(text)
        node, columns = expressions.parse_python(chosen["whole"] if chosen else text, self.columns)
        if chosen:
            whole = Expression.of_node(node, columns)
            if not whole.columns and isinstance(node, ast.Name):
                whole = Expression.of_column(node.id)
            return Monomial(self.note([replace(whole, part=chosen["part"])]))
        if isinstance(node, ast.Call) and expressions.called(node) == "poly":
            return self.poly(node, columns, text)
        if expressions.called(node) == "strata" and self.times:
            raise FormulaError(f"{text} can only be added to the other terms.")
        if expressions.called(node) == "offset":
            raise FormulaError(
                f"{text} must have one argument, and can only be added to the other terms."
            )
        return Monomial(self.note(expressions.monomial(node, columns, self.own)))

    def poly(self, call: ast.Call, columns: list[str], text: str) -> Poly:
        operands, options = list(call.args), {option.arg: option.value for option in call.keywords}
        if "degree" not in options and operands and self.is_degree(operands[-1], columns):
            options["degree"] = operands.pop()
        given = options.pop("degree", ast.Constant(None))
        is_auto = _is_auto(given, columns)
        degree = 1 if is_auto else expressions.whole_number(given)
        limited = is_auto and "order" in options
        order = expressions.whole_number(options.pop("order")) if limited else None
        raw = ast.unparse(options.pop("raw", ast.Constant(True))) == "True"
        if not degree or not operands or options or not raw or (limited and not order):
            raise FormulaError(
                f"Cannot read {text}. poly takes variables and a positive whole degree, as in "
                "poly(x1, x2, degree=3), and is always raw. With degree=auto it also takes a "
                "positive whole order."
            )
        variables: list[Expression] = []
        for operand in operands:
            variable = Expression.of_node(operand, columns)
            if not variable.columns and isinstance(operand, ast.Name):
                variable = Expression.of_column(operand.id)
            variables += self.others() if variable.columns == (DOT,) else [variable]
        distinct = self.note(list(dict.fromkeys(variables)))
        if not is_auto:
            return Poly(distinct, degree)
        self.automatic.append(Auto(distinct, degree, order))
        return self.automatic[-1]

    def is_degree(self, operand: ast.expr, columns: list[str]) -> bool:
        return isinstance(operand, ast.Constant) or (
            _is_auto(operand, columns) and "auto" not in (self.columns or ())
        )

    def others(self) -> list[Expression]:
        if self.columns is None:
            raise FormulaError("'.' stands for a table's other columns. Here, name the variables.")
        return [Expression.of_column(name) for name in self.columns if name not in self.taken]

    def note(self, variables: list[Expression]) -> tuple[Expression, ...]:
        self.variables.update(dict.fromkeys(variables))
        return tuple(variables)


def _as_factors(node: Node) -> tuple[Expression, ...] | None:
    """The factors of a node that is one term."""
    if isinstance(node, Product) and node.operator == ":":
        left, right = _as_factors(node.left), _as_factors(node.right)
        return left + right if left and right else None
    return node.factors if isinstance(node, Monomial) else None


def _is_auto(node: ast.expr, columns: list[str]) -> bool:
    """Whether this is the word auto, with or without quotes. A column may have that name too."""
    word = node.value if isinstance(node, ast.Constant) else Expression.of_node(node, columns).name
    return isinstance(word, str) and word.lower() == "auto"
