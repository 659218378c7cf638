"""The least-squares refit."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression import linear_model as sm

from hierlasso.arrays import Floats
from hierlasso.fitted.prediction import own_rows
from hierlasso.fitted.working_refit import MOST_ENTRIES, working_exog
from hierlasso.refit.bridge import Bridge
from hierlasso.refit.influence import SquaresInfluence
from hierlasso.refit.shared import Refit, RefitModel, from_twin, through_plain


class _Twin(sm.OLSResults):
    """Results on the working columns. Their rows may each stand for several observations."""

    @property
    def nobs(self) -> float:
        return float(self.model.nobs)

    @property
    def centered_tss(self) -> float:
        return float(self.model.about_mean)

    @property
    def llf(self) -> float:
        return _log_likelihood(self.ssr, self.model.profile)

    @property
    def resid_pearson(self) -> Floats:
        return self.wresid / np.sqrt(self.model.counts * self.scale)

    def _sandwich(self, power: int) -> Floats:
        """White's covariance, with each observation's square over ``(1 − leverage)**power``."""
        model = self.model
        leverages = np.einsum("ij,ji->i", model.wexog, model.pinv_wexog) / model.counts
        self.het_scale = self.wresid**2 / model.counts / (1.0 - leverages) ** power
        return model.pinv_wexog * self.het_scale @ model.pinv_wexog.T

    cov_HC0 = property(lambda self: self._sandwich(0))
    cov_HC1 = property(lambda self: self._sandwich(0) * self.nobs / self.df_resid)
    cov_HC2 = property(lambda self: self._sandwich(1))
    cov_HC3 = property(lambda self: self._sandwich(2))


class _Model(RefitModel):
    """A model in the shown columns, which leaves the arithmetic to ``twin``."""

    twin: Any
    wendog: Floats
    wexog: Floats

    def fit(
        self,
        method: str = "pinv",
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> Any:
        """The refit, with any choice of standard errors."""
        if cov_type not in ("nonrobust", "fixed scale"):
            self.bridge.require_rows()
        working, errors = self.bridge.working, (cov_type, dict(cov_kwds or {}), use_t)
        twin = _Twin(self.twin, working.params, working.covariance, 1.0, *errors)
        return sm.RegressionResultsWrapper(OLSRefit(self, twin))

    def loglike(self, params: Floats) -> float:
        """The log-likelihood, at the best variance."""
        residuals = self.wendog - self.wexog @ params
        return _log_likelihood(float(residuals @ residuals), self.bridge.fitted.sample.profile)

    def predict(self, params: Floats, exog: Any = None) -> Any:
        """The product of a matrix, by default ``exog``, with the parameters."""
        if exog is None:
            self.bridge.require_rows()
        return super().predict(params, exog)  # type: ignore[misc]

    def _plain_model(self) -> Any:
        data = self.data.orig_endog, self.data.orig_exog
        weights = self.bridge.fitted.rows.weights
        return sm.OLS(*data) if isinstance(self, sm.OLS) else sm.WLS(*data, weights)


class OLS(_Model, sm.OLS):
    """The model of a refit without weights, or from moments."""


class WLS(_Model, sm.WLS):
    """The model of a weighted refit."""


@from_twin(
    "nobs ssr centered_tss uncentered_tss llf fvalue f_pvalue",
    by_row="resid_pearson compare_lm_test",
)
class OLSRefit(Refit, sm.OLSResults):
    """The least-squares refit of a hierarchical lasso."""

    def __init__(self, model: Any, twin: Any) -> None:
        super().__init__(model, model.bridge.transform @ twin.params, model.normalized_cov_params)
        self._adopt(twin)

    el_test, conf_int_el = through_plain("el_test"), through_plain("conf_int_el")

    @property
    def fittedvalues(self) -> Floats:
        """The predictions for the fitted rows."""
        return self.predict().to_numpy()

    @property
    def resid(self) -> Floats:
        """The residuals."""
        return self.model.bridge.fitted.rows.y - self.fittedvalues

    @property
    def wresid(self) -> Floats:
        """The residuals, each times the root of its weight."""
        if (diagnosed := getattr(self, "_diagnosed", None)) is not None:
            return diagnosed
        self.model.bridge.require_rows()
        return self.twin.wresid

    @cached_property
    def effects(self) -> Floats:
        """The response's coordinates, term after term, from which ``anova_lm`` takes its sums."""
        order, twin = self.model.data.model_spec.order, self.twin.model
        effects, basis = np.zeros(len(order)), np.linalg.qr(twin.wexog[:, order])[0]
        effects[order[: basis.shape[1]]] = basis.T @ twin.wendog
        return effects

    @cached_property
    def eigenvals(self) -> Floats:
        """The eigenvalues of X'X, descending."""
        values = np.linalg.svd(self.model.wexog, compute_uv=False) ** 2
        if self.model.rank == len(self.params):  # Rounding hides the least, but not its inverse.
            values[-1] = 1.0 / np.linalg.norm(self.normalized_cov_params, 2)
        return values

    def _sandwich(self, name: str) -> Floats:
        self.model.bridge.require_rows()
        self.twin._cache[name] = working = getattr(self.twin, name)  # `_working` looks there.
        return self.model.bridge.shown(working)

    cov_HC0 = property(lambda self: self._sandwich("cov_HC0"))
    cov_HC1 = property(lambda self: self._sandwich("cov_HC1"))
    cov_HC2 = property(lambda self: self._sandwich("cov_HC2"))
    cov_HC3 = property(lambda self: self._sandwich("cov_HC3"))

    def get_robustcov_results(self, cov_type: str = "HC1", use_t: Any = None, **kwargs: Any) -> Any:
        """The same fit with other standard errors."""
        use_t = self.use_t if use_t is None else use_t
        return self.model.fit(cov_type=cov_type, cov_kwds=kwargs, use_t=use_t)._results

    def get_influence(self) -> SquaresInfluence:
        """Leverages and other measures of influence."""
        self.model.bridge.require_rows()
        return SquaresInfluence(self.model.bridge)

    def outlier_test(self, *args: Any, **kwargs: Any) -> Any:
        """Test each row's studentised residual."""
        influence = self.get_influence()
        influence.results.get_influence = lambda: influence
        return influence.results.outlier_test(*args, **kwargs)

    def predict(self, exog: Any = None, transform: bool = True, offset: Any = None) -> Any:
        """Predict for a table in the data's own units, or for a matrix like ``model.exog``."""
        bridge = self.model.bridge
        if exog is None:  # In blocks, since the rows may be too many for one matrix.
            surface = bridge.fitted.with_solution(bridge.working.solution).surface
            values = surface.linear_predictor(own_rows(bridge.fitted, offset))
            return pd.Series(values, bridge.fitted.sample.index)
        columns, offset, index = bridge.read(exog, transform, offset)
        values = columns @ self.twin.params + offset
        return values if index is None else pd.Series(values, index)

    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        weights: Any = None,
        row_labels: Any = None,
        offset: Any = None,
    ) -> Any:
        """Predictions with their intervals, for the same inputs as `predict`."""
        columns, offset, index = self.model.bridge.read(exog, transform, offset)
        if weights is None:
            weights = self.model.bridge.precisions(exog, transform)
        return sm.PredictionResults(
            columns @ self.twin.params + offset,
            np.einsum("ij,ij->i", columns @ self.twin.cov_params(), columns),
            self.scale / np.asarray(weights),
            df=self.df_resid,
            dist="t" if self.use_t else "norm",
            row_labels=index if row_labels is None else row_labels,
        )

    def _summarise(self, method: str, *args: Any, **kwargs: Any) -> Any:
        view, counts = copy.copy(self), self.twin.model.counts
        is_listed = np.sum(counts) <= MOST_ENTRIES and not np.any(counts % 1)
        view._diagnosed = self.twin.wresid
        if is_listed:
            view._diagnosed = np.repeat(self.twin.wresid / np.sqrt(counts), np.int64(counts))
        summary = Refit._summarise(view, method, *args, **kwargs)
        if not (is_listed and self.model.bridge.has_rows):  # Its last table needs the residuals.
            del summary.tables[2:]
            del getattr(summary, "settings", [])[2:]
        return summary


def squares_model(bridge: Bridge, about_mean: float, has_constant: bool) -> Any:
    """The model of a refit, given the response's sum of squares about its mean."""
    fitted, working = bridge.fitted, bridge.working
    encoding, root = fitted.sample.encoding, working.root
    assert root is not None and working.pseudoinverse is not None
    response = encoding.transform.label(encoding.response.name) + (
        " - offset" if encoding.offset else ""
    )
    if working.is_condensed:
        shown = np.linalg.solve(bridge.transform.T, root[:, :-1].T).T
        endog, exog = pd.Series(root[:, -1], name=response), pd.DataFrame(shown, None, bridge.names)
        model, twin = OLS(endog, exog, hasconst=False), sm.OLS(root[:, -1], root[:, :-1])
        twin.data.const_idx = 0 if fitted.design.intercept else None
        model.data._cache["row_labels"] = fitted.sample.index  # For `resid`.
    else:
        rows = fitted.rows
        endog = pd.Series(rows.y - rows.offset, fitted.sample.index, name=response)
        kind, weights = (WLS, [rows.weights]) if encoding.weights else (OLS, [])
        model = kind(endog, bridge.shown_columns(), *weights, hasconst=fitted.design.intercept)
        columns = working_exog(fitted.design, rows, bridge.terms)
        twin = sm.WLS(rows.y - rows.offset, columns, rows.weights, hasconst=has_constant)
    for each in (model, twin):
        each.nobs, each.rank = fitted.sample.profile.size, working.rank
        each.k_constant = int(has_constant)
    twin.pinv_wexog, twin.normalized_cov_params = working.pseudoinverse, working.covariance
    twin.profile, twin.about_mean = fitted.sample.profile, about_mean
    twin.counts = 1.0 if working.is_condensed else fitted.sample.counts
    model.pinv_wexog = bridge.transform @ working.pseudoinverse
    model.normalized_cov_params, model.twin = bridge.shown(working.covariance), twin
    model.attach(bridge)
    return model


def _log_likelihood(squares: float, profile: Any) -> float:
    with np.errstate(divide="ignore"):
        value = -0.5 * profile.size * (np.log(2 * np.pi * squares / profile.size) + 1.0)
    return float(value + (0.0 if profile.counted else 0.5 * profile.log_weight))
