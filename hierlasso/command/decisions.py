"""The commands that say where to run."""

from typing import Any

import click

import hierlasso
from hierlasso.command.output import check_outputs, output_option, working, write_table
from hierlasso.command.values import by_name, range_or_values, scalar

_constraint_option = click.option(
    "-c",
    "--constraint",
    "--constraints",
    "constraints",
    multiple=True,
    metavar="TEXT",
    help='Such as "a + b <= 1". Repeat it for more.',
)


def _region_options(function: Any) -> Any:
    options = (
        click.option(
            "--bounds", multiple=True, metavar="NAME=LOW:HIGH", help="Or NAME=A,B for some levels."
        ),
        click.option("--fixed", multiple=True, metavar="NAME=VALUE", help="Hold a column."),
        _constraint_option,
        click.option(
            "--integer",
            "--integers",
            "integers",
            multiple=True,
            metavar="NAME",
            help="A column of whole numbers.",
        ),
        click.option(
            "--outcome", metavar="CLASS", help="For a multinomial model, the class to speak of."
        ),
        output_option,
    )
    for option in reversed(options):
        function = option(function)
    return function


def _open(model: str, outcome: str | None, region: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The model, and the region as its methods take it."""
    bounds = by_name(region["bounds"], range_or_values)
    bounds = {name: set(own) if isinstance(own, list) else own for name, own in bounds.items()}
    region, results = (
        region | {"bounds": bounds, "fixed": by_name(region["fixed"])},
        hierlasso.load(model),
    )
    return results if outcome is None else results.outcome(outcome), region


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("model")
@click.argument("target", metavar="[GOAL]", required=False)
@click.option("--goal", help="The same as GOAL.")
@click.option(
    "--average", multiple=True, metavar="NAME", help="Average over a column, such as the blocks."
)
@_region_options
def optimize(
    model: str,
    target: str | None,
    goal: str | None,
    outcome: str | None,
    output: str | None,
    **region: Any,
) -> None:
    """Print the best setting of a MODEL that fit saved, with its mean and 95% limits.

    GOAL is max, which is the default, min, or a value to meet.

    \b
    Example:
      hierlasso optimize model max --bounds heat=:180 --fixed alloy=A -c "heat + time <= 200"
    """
    check_outputs([model], [output])
    results, region = _open(model, outcome, region)
    with working("searching"):
        best = results.optimize(scalar(target or goal or "max"), **region)
    if best.is_far:
        click.echo("hierlasso: warning: This point is far from the data.", err=True)
    table = best.x.to_frame().T.infer_objects()
    for name, value in zip(
        ("predicted", "lower", "upper"), (best.value, *best.interval), strict=True
    ):
        table.insert(table.shape[1], name, value, allow_duplicates=True)
    write_table(table, output)


@click.command()
@click.argument("model")
@click.option(
    "-n", "--runs", "--n", "runs", type=int, default=1, help="How many runs; 1 by default."
)
@click.option("--goal", help="max, min or a value. Without it, the runs that teach most.")
@click.option("--pending", metavar="TABLE", help="Runs that are under way.")
@_region_options
def suggest(
    model: str,
    runs: int,
    goal: str | None,
    pending: str | None,
    outcome: str | None,
    output: str | None,
    **region: Any,
) -> None:
    """Print the runs to make next, from a MODEL that fit saved, best with --rows.

    \b
    Example:
      hierlasso suggest model -n 3 --goal max --bounds heat=150:220 --integer time
    """
    check_outputs([model, pending], [output])
    results, region = _open(model, outcome, region)
    with working("searching"):
        table = results.suggest(runs, goal and scalar(goal), pending=pending, **region)
    write_table(table, output)


@click.command()
@click.argument("factors", nargs=-1, required=True)
@click.option("-n", "--runs", type=int, required=True, help="How many runs.")
@click.option(
    "--formula",
    help='Terms to plan for, such as "poly(., degree=2)". By default it fills the space.',
)
@_constraint_option
@click.option("--seed", type=int, default=0, help="Decides the search and the order of the runs.")
@output_option
def plan(
    factors: tuple[str, ...],
    runs: int,
    formula: str | None,
    constraints: tuple[str, ...],
    seed: int,
    output: str | None,
) -> None:
    """Print the first runs of an experiment. Each of FACTORS is NAME=LOW:HIGH or NAME=A,B,C.

    \b
    Examples:
      hierlasso plan heat=150:200 time=10:40 alloy=A,B --runs 16 --formula "poly(., degree=2)"
      hierlasso plan a=0:1 b=0:1 c=0:1 --runs 10 -c "a + b + c == 1"
    """
    check_outputs([], [output])
    with working("searching"):
        table = hierlasso.plan(by_name(factors, range_or_values), runs, formula, constraints, seed)
    write_table(table, output)
