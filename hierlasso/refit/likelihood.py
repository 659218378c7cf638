"""The refit of a generalised linear model."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod import generalized_linear_model as sm

from hierlasso.arrays import Floats
from hierlasso.errors import ArgumentError
from hierlasso.fitted.working_refit import glm_arguments
from hierlasso.refit.bridge import Bridge
from hierlasso.refit.influence import LikelihoodInfluence
from hierlasso.refit.shared import Refit, RefitModel, from_twin, through_plain
from hierlasso.refit.state import LIKELIHOOD


class GLM(RefitModel, sm.GLM):
    """A model in the shown columns, which leaves the arithmetic to the twin."""

    def fit(self, start_params: Any = None, *args: Any, **kwargs: Any) -> Any:
        """The refit, with any choice of scale or standard errors. It starts where it ended."""
        twin = self.bridge.working.glm
        if args or kwargs:
            self.bridge.require_rows()
            model = sm.GLM(twin.model.endog, twin.model.exog, **self._arguments())
            twin = model.fit(twin.params, *args, **kwargs)._results
        return sm.GLMResultsWrapper(GLMRefit(self, twin))

    fit_constrained, score_test = through_plain("fit_constrained"), through_plain("score_test")

    def _arguments(self) -> dict[str, Any]:
        return glm_arguments(self.bridge.fitted, self.bridge.terms)

    def _plain_model(self) -> Any:
        return sm.GLM(self.data.orig_endog, self.data.orig_exog, **self._arguments())


@from_twin(" ".join(LIKELIHOOD), by_row="mu null llf_scaled")
class GLMRefit(Refit, sm.GLMResults):
    """The maximum-likelihood refit of a hierarchical lasso."""

    def __init__(self, model: GLM, twin: Any) -> None:
        bridge = model.bridge
        params = bridge.transform @ twin.params
        covariance = bridge.shown(twin.normalized_cov_params)
        super().__init__(model, params, covariance, twin.scale)
        self.nobs = twin.model.wnobs
        for name in ("method", "mle_settings", "fit_history", "converged"):
            setattr(self, name, getattr(twin, name, None))
        self._adopt(twin)

    get_margeff = through_plain("get_margeff")
    plot_added_variable = through_plain("plot_added_variable")
    plot_ceres_residuals = through_plain("plot_ceres_residuals")
    plot_partial_residuals = through_plain("plot_partial_residuals")

    def score_test(self, exog_extra: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Test further columns, or some constraints, by the score."""
        self.model.bridge.require_rows()
        needs_units = args or {"params_constrained", "r_matrix"} & kwargs.keys()
        owner = self.model.plain_fit("score_test") if needs_units else self.twin
        return owner.score_test(exog_extra, *args, **kwargs)

    def get_hat_matrix_diag(self, observed: bool = True) -> Floats:
        """The leverage of one observation of each row."""
        self.model.bridge.require_rows()
        return self.twin.get_hat_matrix_diag(observed) / self.twin.model.freq_weights

    def get_influence(self, observed: bool = True) -> LikelihoodInfluence:
        """Leverages and other measures of influence."""
        self.model.bridge.require_rows()
        return LikelihoodInfluence(self, observed)

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        exposure: Any = None,
        offset: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Predict for a table in the data's own units, or for a matrix like ``model.exog``."""
        columns, offset, index = self._read(exog, transform, exposure, offset)
        values = self.twin.predict(columns, offset=offset, **kwargs)
        return values if index is None else pd.Series(values, index)

    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        exposure: Any = None,
        offset: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Predictions with their intervals, for the same inputs as `predict`."""
        columns, offset, index = self._read(exog, transform, exposure, offset)
        return self.twin.get_prediction(columns, offset=offset, **{"row_labels": index, **kwargs})

    def get_distribution(
        self, exog: Any = None, exposure: Any = None, offset: Any = None, *args: Any, **kwargs: Any
    ) -> Any:
        """The distribution of the response, for the same inputs as `predict`."""
        columns, offset, _ = self._read(exog, True, exposure, offset)
        means, stated = self.twin.predict(columns, offset=offset), {"var_weights": 1.0} | kwargs
        stated |= zip(("var_weights", "n_trials"), args, strict=False)
        if not self.model.bridge.fitted.family.has_classes:
            stated.pop("n_trials", None)
        return self.family.get_distribution(
            means,
            self.twin.scale if self.model.bridge.fitted.family.has_dispersion else 1.0,
            **stated,
        )

    def _read(
        self, exog: Any, transform: bool, exposure: Any, offset: Any
    ) -> tuple[Floats, Floats, Any]:
        """An exposure, like an offset, replaces the fit's offset."""
        bridge = self.model.bridge
        if exposure is None:
            return bridge.read(exog, transform, offset)
        if not bridge.fitted.family.is_multiplicative:
            raise ArgumentError("exposure is for fits with a log link. Pass offset instead.")
        columns, logarithm, index = bridge.read(exog, transform, np.log(exposure))
        other = 0.0 if offset is None else bridge.read(exog, transform, offset)[1]
        return columns, logarithm + other, index


def likelihood_model(bridge: Bridge) -> GLM:
    """The model of a refit."""
    fitted, twin = bridge.fitted, bridge.working.glm
    if bridge.has_rows:
        endog, exog = pd.Series(fitted.rows.y, fitted.sample.index), bridge.shown_columns()
    else:
        endog, exog = pd.Series(twin.model.endog), pd.DataFrame(twin.model.exog, None, bridge.names)
    endog.name = fitted.sample.encoding.response.name
    model = GLM(endog, exog, **glm_arguments(fitted, bridge.terms))
    for name in ("df_model", "df_resid", "wnobs", "mu", "weights", "scale", "scaletype"):
        setattr(model, name, getattr(twin.model, name, None))
    model.attach(bridge)
    return model
