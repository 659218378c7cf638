"""Store what R's glmnet and survival fit: ``python -m tests.reference.write_glmnet``."""

import json
from pathlib import Path

from benchmarks import r
from tests.conftest import response_table

CODE = """
suppressMessages({library(glmnet); library(survival); library(MASS)})
glmnet.control(epsnr = 1e-13, mxitnr = 200)
tweedie <- function(p) {
  f <- quasi(link = "log", variance = "mu"); f$variance <- function(mu) mu^p
  f$dev.resids <- function(y, mu, wt) {
    2 * wt * ((y^(2 - p) - y * mu^(1 - p)) / (1 - p) - (y^(2 - p) - mu^(2 - p)) / (2 - p))
  }
  f
}
show <- function(y, family, lam) {
  grid <- lam * c(8, 4, 2, 1) / nrow(x)
  fit <- glmnet(x, y, family, lambda = grid, standardize = FALSE, thresh = 1e-20)
  cat(format(as.numeric(fit$beta[, 4]), digits = 12), "")
}
show(d[, 1], Gamma("log"), 12); show(d[, 2], tweedie(1.4), 400)
show(d[, 3], negative.binomial(2), 12)
show(Surv(d[, 7], d[, 6]), "cox", 8)
rows <- data.frame(x, from = d[, 4], to = d[, 5], event = d[, 6], w = d[, 8], s = factor(d[, 9]))
formula <- Surv(from, to, event) ~ X1 + X2 + X3 + X4 + strata(s)
fit <- coxph(formula, rows, weights = w, robust = FALSE, eps = 1e-11)
curve <- summary(survfit(fit, rows[1, ]), times = c(3, 10, 25))
cat(format(c(coef(fit), sqrt(diag(vcov(fit))), curve$surv), digits = 12))
"""


def table():
    data = response_table(120, 0).eval("moment = stop + exposure / 3")  # Without ties.
    data[[*"abc"]] = (data[[*"abc"]] - data[[*"abc"]].mean()) / data[[*"abc"]].std()
    return data


if __name__ == "__main__":
    data = table()
    x = data.eval("ab = a*b")[["a", "b", "c", "ab"]]
    names = "cost claims visits start stop event moment exposure times".split()
    found = r.run(CODE, x=x, d=data[names]).tolist()
    keys = "gamma tweedie negativebinomial cox coxph coxph_se survfit".split()
    stored = {key: found[4 * i : 4 * i + 4] for i, key in enumerate(keys)}
    Path(__file__).with_name("glmnet.json").write_text(json.dumps(stored, indent=1) + "\n")
