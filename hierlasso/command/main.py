"""Run a command, and turn whatever goes wrong into one message."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import click

import hierlasso
from hierlasso.command import decisions, fitting


@click.group(
    commands=[
        fitting.fit,
        fitting.predict,
        fitting.report,
        decisions.optimize,
        decisions.suggest,
        decisions.plan,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    invoke_without_command=True,
)
@click.version_option(hierlasso.__version__)
@click.pass_context
def command(context: click.Context) -> None:
    """Plan an experiment, fit a hierarchical polynomial to it, and decide what to run.

    Tables are read from CSV, TSV, Excel or Parquet files, and written to standard output as CSV.

    \b
    Examples:
      hierlasso plan heat=150:200 time=10:40 --runs 12 > runs.csv
      hierlasso fit runs.csv yield --save model --rows --report report.html
      hierlasso suggest model -n 3 --goal max
    """
    if not context.invoked_subcommand:
        click.echo(context.get_help())


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0, or with 2 after bad input."""
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(encoding="utf-8", errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("default", hierlasso.HierLassoWarning)
            warnings.showwarning = _show_warning
            with command.make_context(
                "hierlasso", list(sys.argv[1:] if arguments is None else arguments)
            ) as context:
                command.invoke(context)
    except click.exceptions.Exit as done:
        sys.exit(done.exit_code)
    except BrokenPipeError:  # The reader has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        sys.exit(130)
    except click.ClickException as error:
        _fail(error.format_message())
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except (hierlasso.HierLassoError, ImportError, MemoryError) as error:
        _fail(str(error) or "There is not enough memory for this.")
    sys.exit(0)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    click.echo(f"hierlasso: warning: {message}", err=True)


def _fail(message: str) -> NoReturn:
    click.echo(f"hierlasso: {' '.join(message.split())}", err=True)
    sys.exit(2)
