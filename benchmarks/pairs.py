"""1,000 rows and the full quadratic in 10,000 variables: 50,015,000 terms."""

import tempfile
from functools import partial
from pathlib import Path

import hierlasso
from benchmarks.measure import duration, peak_gigabytes, report, seconds
from benchmarks.wide import PLANTED, simulate, time_adelie

FOR_ADELIE = 2000  # The fewest variables whose pairs are not listed. Its time grows with the pairs.


def fit(data, family):
    options = {"family": family, "w": 1, "lambda_min_ratio": 0.2, "select": "bic"}
    return hierlasso.fit("y ~ poly(., degree=2)", data, **options)


def measure(data, family):
    z, found = data.drop(columns="y").to_numpy(), []
    ours, blas = seconds(lambda: found.append(fit(data, family)), lambda: z.T @ z, repeats=2)
    res, memory = found[0], peak_gigabytes(partial(fit, data, family))
    proved, planted = res.path.table.optimal.sum(), len(set(PLANTED) & set(res.selected))
    report(
        family.capitalize(),
        f"{duration(ours)} against {duration(blas)}: {ours / blas:.1f} products; {memory:.2f} GB; "
        f"{proved} of 60 proved; {planted} of {len(PLANTED)} planted among {res.df_model} kept",
        "15 products Z'Z, 2.5 GB, proved",
        ours <= 15 * blas and memory < 2.5 and res.optimal,
    )
    with tempfile.TemporaryDirectory() as folder:
        save = partial(res.save, Path(folder, "model"))
        times = seconds(res.summary, partial(res.predict, data), res.refit, save, repeats=1)
    report("  summary, predict, refit, save", ", ".join(map(duration, times)))


def run():
    data = simulate(10_000)
    classes = data.assign(y=1.0 * (data.y > data.y.median()))
    for family, table in (("gaussian", data), ("binomial", classes)):
        fit(table.iloc[:, -70:], family)  # Loads the compiled code.
        measure(table, family)
    some = classes[[*classes.columns[:FOR_ADELIE], "y"]]
    ours = seconds(partial(fit, some, "binomial"), repeats=1)
    theirs = time_adelie(some.drop(columns="y").to_numpy(), some.y.to_numpy(), "binomial", 0.2)
    figures = f"{duration(theirs)}: {theirs / ours:.0f} times ours" if theirs else "skipped"
    report(f"adelie, logistic, {FOR_ADELIE:,} variables", figures)
