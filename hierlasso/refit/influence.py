"""Influence measures from the twin, with the changes of parameters in the shown columns."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, OLSResults
from statsmodels.stats.outliers_influence import GLMInfluence, OLSInfluence

from hierlasso.arrays import Floats
from hierlasso.refit.bridge import Bridge


class SquaresInfluence(OLSInfluence):
    """That of OLS on the whitened rows. Where weights count rows, it is that of one of them."""

    def __init__(self, bridge: Bridge) -> None:
        working, sample = bridge.working, bridge.fitted.sample
        assert working.root is not None
        root = working.root / np.sqrt(np.reshape(bridge.fitted.sample.counts, (-1, 1)))
        model = OLS(root[:, -1], pd.DataFrame(root[:, :-1], sample.index, bridge.names))
        model.pinv_wexog = working.covariance @ root[:, :-1].T
        model.rank, model.df_resid = working.rank, sample.profile.size - working.rank
        fit = OLSResults(model, working.params, working.covariance)
        fit._cache["ssr"] = np.sum(bridge.fitted.sample.counts * fit.resid**2)
        super().__init__(fit)
        self._bridge = bridge

    @cached_property
    def sigma2_not_obsi(self) -> Floats:
        """The residual variance without each row."""
        return (self.results.ssr - self.resid * self.resid_press) / (self.results.df_resid - 1)

    @cached_property
    def dfbeta(self) -> Floats:
        """How much each row moves each parameter."""
        return (self._bridge.transform @ self.results.model.pinv_wexog * self.resid_press).T

    @cached_property
    def dfbetas(self) -> Floats:
        """The same in standard errors."""
        variances = np.diag(self._bridge.shown(self.results.normalized_cov_params))
        return self.dfbeta / np.sqrt(np.outer(self.sigma2_not_obsi, variances))

    @cached_property
    def params_not_obsi(self) -> Floats:
        """The parameters without each row."""
        return self._bridge.transform @ self.results.params - self.dfbeta

    @cached_property
    def cov_ratio(self) -> Floats:
        """The determinant of the covariance without each row, over that with it."""
        return (self.sigma2_not_obsi / self.scale) ** self.k_vars / (1.0 - self.hat_matrix_diag)

    @cached_property
    def det_cov_params_not_obsi(self) -> Floats:
        """The determinant of the covariance without each row."""
        volume = np.prod(np.diag(self._bridge.transform)) ** 2  # The transform is triangular.
        return self.cov_ratio * np.linalg.det(self.results.cov_params()) * volume


class LikelihoodInfluence(GLMInfluence):
    """That of a generalised linear model."""

    def __init__(self, results: Any, observed: bool) -> None:
        self._twin, bridge = results.twin.get_influence(observed), results.model.bridge
        self._twin._hat_matrix_diag = results.get_hat_matrix_diag(observed)
        self._twin._cache["d_params"] = (
            self._twin.d_params / np.sqrt(results.twin.model.freq_weights)[:, None]
        )
        self.__dict__ |= vars(self._twin) | {"_cache": {}, "results": results}
        self.cov_params, self._transform = results.cov_params(), bridge.transform

    @cached_property
    def d_params(self) -> Floats:
        """About how much each row moves each parameter."""
        return self._twin.d_params @ self._transform.T

    @cached_property
    def cooks_distance(self) -> Any:
        """Cook's distances, and their p-values."""
        return self._twin.cooks_distance

    @property
    def d_linpred(self) -> Floats:
        """About how much each row moves its own linear predictor."""
        return self._twin.d_linpred

    @property
    def d_linpred_scaled(self) -> Floats:
        """The same in standard errors."""
        return self._twin.d_linpred_scaled

    @cached_property
    def d_fittedvalues(self) -> Floats:
        """About how much each row moves its own mean."""
        return self._twin.d_fittedvalues

    @cached_property
    def hat_matrix_exog_diag(self) -> Floats:
        """The leverages without weights."""
        return self._twin.hat_matrix_exog_diag
