"""The commands that fit a model, and that show it."""

import re
from collections.abc import Callable
from typing import Any

import click

import hierlasso
from hierlasso.command.output import check_outputs, output_option, working, write_table
from hierlasso.command.values import by_name, one_or_several, scalar

# The options of `hierlasso.fit`, which checks them and has their defaults.
_OPTIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    "family": (
        str,
        "gaussian, binomial, poisson, negativebinomial, gamma, tweedie, cox or multinomial.",
    ),
    "weights": (str, "A column."),
    "weights-type": (str, "frequency or precision."),
    "offset": (str, "A column, or an expression such as log(years)."),
    "missing": (str, "drop, raise or keep."),
    "transform": (str, "auto, none, log or sqrt."),
    "factors": (str, "levels or whole."),
    "hierarchy": (str, "S, H, W or none."),
    "w": (one_or_several, "The weight in the constraints: B, A or a number. Commas part several."),
    "method": (str, "exact, relaxed, neighbors or orthant."),
    "lam": (one_or_several, "The penalty, or several to choose among."),
    "n-lambdas": (int, "The length of the default grid of penalties."),
    "lambda-min-ratio": (float, "Its last value over its first."),
    "select": (str, "cv, cv1se, aicc, bic or validation."),
    "score": (str, "penalized or refit."),
    "cv": (scalar, "A number of folds, or a column of their labels."),
    "validation": (str, "A table on which to choose the penalty."),
    "standardize": (str, "terms, variables or none."),
    "max-nodes": (int, "The most nodes of the exact search at each penalty."),
    "reserve": (float, "A share of the information to keep for valid tests, which are printed."),
    "reserve-by": (str, "noise or rows."),
    "seed": (int, "Decides the folds."),
    "n-jobs": (int, "Threads for the folds."),
}

sheet_option = click.option("--sheet", help="The name of a workbook's sheet.")


def _options_of_fit(function: Any) -> Any:
    for name, (read, text) in reversed(_OPTIONS.items()):
        function = click.option(f"--{name}", type=read, metavar="VALUE", help=text)(function)
    return function


@click.command()
@click.argument("table")
@click.argument("formula")
@click.option("--save", metavar="FILE", help="Keep the model, for the other commands.")
@click.option(
    "--rows", is_flag=True, help="Save the fitted rows with it, which suggest needs to do its best."
)
@click.option("--report", "page", metavar="FILE", help="Write an interactive report in HTML.")
@sheet_option
@_options_of_fit
@click.option(
    "--penalty-factor", multiple=True, metavar="TERM=FACTOR", help="0 leaves a term unpenalised."
)
@click.option(
    "--progress/--no-progress", default=None, help="By default long work shows it in a terminal."
)
def fit(
    table: str,
    formula: str,
    save: str | None,
    rows: bool,
    page: str | None,
    sheet: str | None,
    **given: Any,
) -> None:
    """Fit FORMULA to TABLE, and print the summary.

    The name of a column as the formula lets the data choose a polynomial in all the others. A
    formula can run any Python, so use only one that you trust.

    \b
    Examples:
      hierlasso fit runs.xlsx yield --report report.html
      hierlasso fit runs.csv "yield ~ poly(heat, time, degree=2)" --method relaxed --save model
    """
    check_outputs([table, given["validation"]], [save, page])
    given["penalty_factor"] = by_name(given["penalty_factor"]) or None
    options = {name: value for name, value in given.items() if value is not None}
    if options.get("hierarchy", "").lower() == "none":
        options["hierarchy"] = None
    data = hierlasso.read_table(table, sheet)
    if formula in data.columns or "~" not in formula:
        is_call = formula not in data.columns and re.fullmatch(r"[\w.]+\(.*\)|`.*`", formula)
        formula = f"{formula if is_call else f'`{formula}`'} ~ poly(., degree=auto)"
    results = hierlasso.fit(formula, data, **options)
    text = str(results.summary())
    if "reserve" in options:
        text += f"\n\n{results.inference().to_string()}"
    if save:
        results.save(save, rows)
    if page:
        with working("making the report"):
            results.report(page)
    click.echo(text)


@click.command()
@click.argument("model")
@click.argument("table")
@click.option("--level", type=float, help="Add the limits of intervals, such as 0.95.")
@click.option(
    "--kind", help="What those are for: mean, the default, or observation.", default="mean"
)
@sheet_option
@output_option
def predict(
    model: str, table: str, level: float | None, kind: str, sheet: str | None, output: str | None
) -> None:
    """Print TABLE with the column "predicted", from a MODEL that fit saved.

    \b
    Example:
      hierlasso predict model new.csv --level 0.95 -o predictions.csv
    """
    check_outputs([model, table], [output])
    results, data = hierlasso.load(model), hierlasso.read_table(table, sheet)
    if level is not None:
        added = results.predict_interval(data, level, kind).rename(columns={"mean": "predicted"})
    elif (found := results.predict(data)).ndim == 1:
        added = found.to_frame("predicted")
    else:
        added = found.add_prefix("probability of ")
        added.insert(0, "predicted", found.dropna().idxmax(axis=1))
    if taken := [name for name in added if name in data]:
        raise click.UsageError(f"{table} has a column {taken[0]!r} already. Rename it.")
    write_table(data.join(added), output)


@click.command()
@click.argument("model")
@click.argument("file", required=False)
@click.option("-o", "--output", metavar="FILE", help="The same as FILE.")
def report(model: str, file: str | None, output: str | None) -> None:
    """Write the interactive report of a MODEL that fit saved, as one HTML FILE.

    \b
    Example:
      hierlasso report model report.html
    """
    if not (path := file or output):
        raise click.UsageError("Name the file to write, as in: hierlasso report model report.html")
    check_outputs([model], [path])
    with working("making the report"):
        hierlasso.load(model).report(path)
