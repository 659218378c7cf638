"""What the refits of all families do in the same way."""

import warnings
from collections.abc import Callable
from operator import attrgetter, methodcaller
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
from patsy import DesignInfo
from statsmodels.stats.contrast import t_test_pairwise

from hierlasso.arrays import Floats
from hierlasso.datafits.by_passes import PassDatafit
from hierlasso.diagnostics.reviewing import without_rows
from hierlasso.errors import HierLassoError
from hierlasso.refit.bridge import Bridge
from hierlasso.refit.state import ERRORS, write_errors, write_remains
from hierlasso.refit.structure import Structure
from hierlasso.summary.report import Report, number_notes


def from_twin(names: str, by_row: str) -> Callable[[type], type]:
    """Give a class the twin's attributes that do not depend on the columns' units."""

    def attribute(name: str, needs_rows: bool) -> property:
        def get(self: Any) -> Any:
            if needs_rows:
                self.model.bridge.require_rows()
            return getattr(self.twin, name)

        return property(get)

    def decorate(kind: type) -> type:
        for name in (*names.split(), *by_row.split()):
            setattr(kind, name, attribute(name, name in by_row.split()))
        return kind

    return decorate


def through_plain(name: str) -> Callable[..., Any]:
    """A method that works in the shown columns, and is offered where statsmodels can."""

    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        is_model = isinstance(self, RefitModel)
        plain = (self if is_model else self.model).plain_fit(name)
        owner = plain.model if is_model else plain
        if not hasattr(owner, name):
            raise HierLassoError(f"statsmodels has no {name} for a fit with weights.")
        return getattr(owner, name)(*args, **kwargs)

    method.__doc__ = f"The {name} of statsmodels, where its own arithmetic reproduces the refit."
    return method


class _Call:
    """Pickles as a function's value, without naming anything but that function."""

    def __init__(self, function: Any, argument: Any) -> None:
        self._call = function, (argument,)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


class RefitModel:
    """Mixed into a model of statsmodels, whose columns are the shown ones."""

    bridge: Bridge
    data: Any
    fit: Callable[..., Any]
    _plain_model: Callable[[], Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return attrgetter("model"), (self.fit(),)

    def attach(self, bridge: Bridge) -> None:
        """Add what statsmodels would have learned from a formula."""
        self.bridge = bridge
        self.data.model_spec = self.data.design_info = Structure(bridge)

    def plain_fit(self, purpose: str) -> Any:
        """The fit that statsmodels makes by itself, if it agrees with the refit."""
        self.bridge.require_rows()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            plain, ours = self._plain_model().fit(), self.fit()
            apart = np.abs([plain.params - ours.params, plain.bse - ours.bse])
        if not (apart <= 1e-5 * np.asarray(ours.bse)).all():
            raise HierLassoError(
                f"statsmodels cannot compute {purpose} for this refit: its columns are too "
                "collinear in the data's units, or its weights count rows. Centre the variables, "
                "or repeat the rows."
            )
        return plain

    @classmethod
    def from_formula(cls, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available."""
        raise HierLassoError("For another formula, use hierlasso.fit or statsmodels itself.")

    fit_regularized = through_plain("fit_regularized")


class Refit:
    """Mixed into results of statsmodels."""

    model: Any
    params: Floats
    twin: Any

    def __reduce__(self) -> tuple[Any, ...]:
        bridge, state = self.model.bridge, {"errors": write_errors(self.twin)}
        if bridge.fitted.review or isinstance(bridge.fitted.datafit, PassDatafit):
            state["remains"] = write_remains(bridge, self.twin)
        wrapped = _Call(methodcaller("_refit", state), bridge.owner(bridge.fitted))
        return attrgetter("_results"), (wrapped,)

    def __copy__(self) -> Any:
        return type(self)(self.model, self.twin)  # type: ignore[call-arg]

    def remove_data(self) -> None:
        """Let the rows go. Predictions, tests and the summary stay."""
        bridge = self.model.bridge
        state = {"errors": write_errors(self.twin), "remains": write_remains(bridge, self.twin)}
        self.__dict__ = vars(bridge.owner(without_rows(bridge.fitted))._refit(state)._results)

    def _restore(self, errors: dict[str, Any]) -> None:
        for name, value in errors.items():
            setattr(self.twin, name, value)
        self._adopt(self.twin)

    def _adopt(self, twin: Any) -> None:
        """Take the twin's choice of standard errors."""
        self.twin = twin
        with np.errstate(divide="ignore", invalid="ignore"):  # A saturated fit has no scale.
            for name in ERRORS:
                if hasattr(twin, name):
                    setattr(self, name, getattr(twin, name))
        if hasattr(twin, "cov_params_default"):
            self.cov_params_default = self.model.bridge.shown(twin.cov_params_default)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """The covariance of the parameters, or of some contrasts of them."""
        working, transform = self._working(cov_p, scale), self.model.bridge.transform
        if r_matrix is None or column is not None or working is None:
            return super().cov_params(r_matrix, column, scale, cov_p, other)  # type: ignore[misc]
        left, right = (
            np.dot(m, transform) for m in (r_matrix, r_matrix if other is None else other)
        )
        return left @ working @ right.T

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, invcov: Any = None, *args: Any, **kwargs: Any
    ) -> Any:
        """Test a joint linear hypothesis."""
        bridge, working = self.model.bridge, self._working(cov_p)
        if working is None or invcov is not None:
            return super().wald_test(r_matrix, cov_p, invcov, *args, **kwargs)  # type: ignore[misc]
        stated = DesignInfo(bridge.names).linear_constraint(r_matrix)
        if cov_p is not None and (stated.coefs % 1).any():  # Computed from cov_p, as by anova_lm.
            spread = np.sqrt(np.diag(cov_p))
            if not np.linalg.cond(cov_p / np.outer(spread, spread)) < 1e13:
                raise HierLassoError(
                    "In the data's units the columns are too collinear for this test. Centre the "
                    "variables, or compare two refits with anova_lm."
                )
        hypothesis = bridge.hypothesis(stated.coefs, stated.constants)
        return self.twin.wald_test(hypothesis, working, None, *args, **kwargs)

    def t_test_pairwise(self, term_name: str, *args: Any, **kwargs: Any) -> Any:
        """Compare each pair of a factor's levels."""
        model = SimpleNamespace(data=self.model.data.model_spec.of_factor(term_name))
        view = SimpleNamespace(model=model, params=self.params, t_test=self.t_test)  # type: ignore[attr-defined]
        return t_test_pairwise(view, term_name, *args, **kwargs)

    def summary(self, *args: Any, **kwargs: Any) -> Report:
        """The summary of statsmodels, with notes on what the selection means for it."""
        summary = self._summarise("summary", *args, **kwargs)
        theirs = [summary.extra_txt] if summary.extra_txt else []
        ours = number_notes(self.model.bridge.notes(), 78, 1 + "".join(theirs).count("\n["))
        return Report(summary.tables, "\n".join([*theirs, ours]))

    def summary2(self, *args: Any, **kwargs: Any) -> Any:
        """The other summary of statsmodels, with the same notes."""
        summary = self._summarise("summary2", *args, **kwargs)
        for note in self.model.bridge.notes():
            summary.add_text(note)
        return summary

    def _summarise(self, method: str, *args: Any, **kwargs: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A statistic that is undefined shows as nan.
            return getattr(super(), method)(*args, **kwargs)

    def _working(self, covariance: Any, scale: Any = None) -> Floats | None:
        """The working form of one of the refit's own covariances, or None for any other."""
        if covariance is None:
            return np.asarray(self.twin.cov_params(scale=scale))
        sandwiches = [value for name, value in self.twin._cache.items() if name[:6] == "cov_HC"]
        own = (self.twin.cov_params(), *sandwiches)
        return next(
            (c for c in own if np.array_equal(self.model.bridge.shown(c), covariance)), None
        )
