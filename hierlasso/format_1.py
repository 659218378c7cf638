"""What stands for each inner class that a pickle of format 1 names, under its name of that time.

Only `hierlasso.moved` imports this. Fields that were added since take their defaults, and
`_upgrade` fills in those that the old data determine.
"""

from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from hierlasso.data.observed import Observed
from hierlasso.data.sample import Sample
from hierlasso.datafits.by_moments import MomentDatafit as MomentRoute
from hierlasso.datafits.by_rows import RowDatafit
from hierlasso.datafits.moments import Moments
from hierlasso.design.working import Design
from hierlasso.families import FAMILIES
from hierlasso.fitted.fitted import Fitted
from hierlasso.model.hierarchy import Hierarchy
from hierlasso.model.monomials import MonomialModel
from hierlasso.results import facade, paths
from hierlasso.selection import choice, problem
from hierlasso.selection.choice import Choice
from hierlasso.selection.specification import Penalty, Specification
from hierlasso.summary.report import Report


class RowRoute(RowDatafit):
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, family=FAMILIES[state["family"]])


class Problem(problem.Problem):
    def __setstate__(self, state: dict[str, Any]) -> None:
        specification = Specification(state["route"].design, Penalty(state["factors"]))
        vars(self).update(state, specification=specification, datafit=state["route"])


def _upgrade(fitted: Fitted) -> Fitted:
    model, factors = fitted.design.model, fitted.problem.penalty.factors
    terms = np.flatnonzero(factors != 1.0)
    given = dict(zip(model.names(terms), factors[terms].tolist(), strict=True))
    family = FAMILIES[str(fitted.options.family)]
    sample = replace(fitted.sample, encoding=replace(fitted.sample.encoding, family=family))
    options = replace(fitted.options, penalty_factor=given or None, family=family)
    return replace(fitted, sample=_upgrade_sample(sample), options=options)


def _upgrade_sample(sample: Sample) -> Sample:
    rows, k = sample.rows, len(sample.encoding.names)
    x = np.full((k, 1), np.nan) if rows is None else rows.variables
    profile = replace(sample.profile, low=x.min(axis=1), high=x.max(axis=1))
    columns: dict[str, Any] = {}
    ends = np.cumsum([len(predictor.names) for predictor in sample.encoding.predictors])
    for predictor, own in zip(sample.encoding.predictors, np.split(x, ends), strict=False):
        name = predictor.source.expression.columns[0]
        if predictor.source.is_plain and predictor.coding is not None:
            coding = predictor.coding
            codes = np.argmax(coding.T @ own - 0.5 * (coding**2).sum(axis=0)[:, None], axis=0)
            columns[name] = pd.Categorical.from_codes(codes, predictor.levels)
        elif predictor.source.is_plain:
            columns.setdefault(name, own[0])
    if rows is None or columns.keys() != sample.encoding.spans.keys():
        return replace(sample, profile=profile)  # Only the expressions' values were kept.
    observed = Observed(columns, np.array(rows.weights), np.arange(len(rows)))
    return replace(sample, profile=profile, observed=observed)


class _Relic:
    """Takes an old object's state, and then becomes its successor."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        successor = self._successor(state)
        self.__dict__, self.__class__ = vars(successor), type(successor)

    def _successor(self, state: dict[str, Any]) -> Any:
        raise NotImplementedError


class Results(_Relic):
    def _successor(self, state: dict[str, Any]) -> facade.Results:
        return facade.Results(_upgrade(state["fitted"]))


class ScoredPath(_Relic):
    def _successor(self, state: dict[str, Any]) -> choice.ScoredPath:
        names = "problem", "lambdas", "solutions", "scores", "errors"
        return choice.ScoredPath.of(*(state[name] for name in names))


class Path(_Relic):
    def _successor(self, state: dict[str, Any]) -> paths.Path:
        return paths.Path(Choice(state["_path"], 0, 0, state["_null_deviance"]))


class _Lazy(facade.Refits):
    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__init__(facade.Results(_upgrade(state["_makers"][0].args[0])))


class Bridge:
    """What an old refit knew beside statsmodels."""


class _Refit(_Relic):
    def _successor(self, state: dict[str, Any]) -> Any:
        bridge = state["model"].bridge
        names: list[str] = ["cov_type", "cov_kwds", "df_resid_inference"]
        errors = {name: state[name] for name in names if name in state}
        errors["use_t"] = state.get("_use_t", state.get("use_t"))
        results = facade.Results(_upgrade(bridge.fitted))
        if errors["cov_type"] in ("HC0", "HC1", "HC2", "HC3"):  # Afresh, which is more accurate.
            model = results.refit().model
            return model.fit(cov_type=errors["cov_type"], use_t=errors["use_t"])._results
        if "cov_params_default" in state:
            back = np.linalg.inv(bridge.transform)
            errors["cov_params_default"] = back @ state["cov_params_default"] @ back.T
        return results._refit({"errors": errors})._results


GLMRefit = MomentRefit = OLSRefit = _Refit
_refit = _upgrade  # Only its argument is read.
