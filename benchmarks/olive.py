"""The olive cubic (572 rows, 108 terms, 60 λ) against the paper's procedure and scikit-learn."""

import numpy as np
import quadprog
from scipy import linalg
from sklearn.linear_model import LassoCV, lasso_path
from sklearn.model_selection import KFold

import hierlasso
from benchmarks.measure import duration, report, seconds
from hierlasso.solver.interface import Budget

OLIVE = hierlasso.datasets.load_olive()
SAMPLED = slice(2, None, 6)  # The ten values of λ on which the paper's procedure is timed.


def fit(**options):
    options = {"select": "bic", "lambda_min_ratio": 1e-3} | options
    return hierlasso.fit(hierlasso.datasets.OLIVE_CUBIC, OLIVE, **options)


def working_matrix(model):
    z = OLIVE[model.variables].to_numpy()
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    X = (z[:, None, :] ** model.exponents).prod(axis=2)
    y = OLIVE["apulia"].to_numpy(float)
    return np.asfortranarray((X - X.mean(axis=0)) / X.std(axis=0)), y - y.mean()


def paper_procedure(X, y, A):
    """A function of λ that does the paper's p + 1 solves. All else is done once, and not timed."""
    p, linear = X.shape[1], X.T @ y
    inverse_factor = linalg.inv(linalg.cholesky(X.T @ X))
    signs = np.sign(np.linalg.lstsq(X, y)[0])
    orthants = [signs, *(signs * (1 - 2 * np.eye(p)))]
    walls = [np.ascontiguousarray(s[:, None] * np.vstack([np.eye(p), A]).T) for s in orthants]
    zeros = np.zeros(p + len(A))

    def solve(lam):
        return y @ y / 2 + min(
            quadprog.solve_qp(inverse_factor, linear - lam * s, C, zeros, factorized=True)[1]
            for s, C in zip(orthants, walls, strict=True)
        )

    return solve


def against_paper(hierarchy, w, target):
    path = (res := fit(hierarchy=hierarchy, w=w)).path.table
    A = hierlasso.constraints(res.model, hierarchy, w).to_numpy()
    solve, sample, found = paper_procedure(*working_matrix(res.model), A), path[SAMPLED], {}
    ours = theirs = 0.0
    for lam in sample.lam:  # In turns, and for both the mean of ten bests of three.
        times = seconds(
            lambda lam=lam: found.update({lam: solve(lam)}),
            lambda: fit(hierarchy=hierarchy, w=w),
            repeats=3,
        )
        ours, theirs = ours + times[1] / len(sample), theirs + times[0] * len(path) / len(sample)
    excess = (sample.lam.map(found) / sample.objective - 1).max()
    report(
        hierarchy + (f', w="{w}"' if w else ""),
        f"{duration(ours)} against {duration(theirs)}: {theirs / ours:.0f} times; "
        f"{path.optimal.sum()} of 60 proved; the paper's is up to {excess:.0%} too high",
        f"{target} times, all proved",
        theirs / ours >= target and path.optimal.all(),
    )


def against_lasso_cv():
    res, folds = fit(), KFold(10, shuffle=True, random_state=0)
    X, y = working_matrix(res.model)
    peer = LassoCV(alphas=res.path.lambdas / len(y), cv=folds)
    ours, theirs = seconds(lambda: fit(select="cv", cv=folds), lambda: peer.fit(X, y))
    figures = f"{duration(ours)} against {duration(theirs)}: {theirs / ours:.2f} times"
    report("10-fold CV against LassoCV", figures, "no slower", ours <= theirs)


def against_lasso_path():
    res = fit(method="relaxed")
    X, y = working_matrix(res.model)
    problem, lambdas = res._fitted.problem, res.path.lambdas

    def solver_only():
        solver = problem.datafit.solver(problem.hierarchy, "relaxed", np.zeros(1, np.int8))
        return [solver.solve(lam * problem.penalty.factors, Budget()) for lam in lambdas]

    ours, theirs = seconds(
        solver_only, lambda: lasso_path(X, y, alphas=lambdas / len(y)), repeats=15
    )
    figures = f"{duration(ours)} against {duration(theirs)}: {theirs / ours:.1f} times"
    report("Relaxed solver against lasso_path", figures, "10 times", theirs >= 10 * ours)


def run():
    print("The paper's procedure is timed on 10 of the 60 values of λ, and scaled.")
    against_paper("S", "B", 1000)
    against_paper("W", "A", 100)
    against_paper("H", None, 50)
    against_lasso_cv()
    against_lasso_path()
