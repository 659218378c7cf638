"""Where the results go."""

import contextlib
import re
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from hierlasso.atomic import as_path, replacing

_FORMULA = re.compile(r"\s*[-=+@]|[\t\r]")

output_option = click.option(
    "-o", "--output", metavar="FILE", help="Write here, not to standard output."
)


@contextlib.contextmanager
def working(what: str) -> Iterator[None]:
    """In a terminal, show the time that some long work has taken so far."""
    from tqdm import tqdm  # It is slow to import, and help does without it.

    def tick() -> None:
        while not is_done.wait(0.5):
            bar.update()

    is_done, form = threading.Event(), f"hierlasso: {what} {{elapsed}}"
    with tqdm(bar_format=form, delay=1.5, leave=False, disable=None) as bar:
        (clock := threading.Thread(target=tick)).start()
        try:
            yield
        finally:
            is_done.set()
            clock.join()


def check_outputs(inputs: list[str | None], outputs: list[str | None]) -> None:
    """Before any work, refuse to write over an input or another output, or into no folder."""
    taken = list(filter(None, inputs))
    for path in filter(None, outputs):
        if any(_is_same(as_path(path), as_path(other)) for other in taken):
            raise click.UsageError(
                f"{path} is in use by this command, and would be lost. Write to another file."
            )
        if (target := as_path(path).resolve()).is_dir() or not target.parent.is_dir():
            raise click.UsageError(
                f"Cannot write {path}: it is a folder, or its folder does not exist."
            )
        taken.append(path)


def _is_same(one: Path, other: Path) -> bool:
    both_exist = one.exists() and other.exists()
    return one.samefile(other) if both_exist else one.resolve() == other.resolve()


def write_table(table: Any, path: str | None) -> None:
    """As CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    table = table.rename(columns=_inert)
    for place, kind in enumerate(table.dtypes):
        if kind.kind not in "biufM":
            table.isetitem(place, table.iloc[:, place].astype(object).map(_inert))
    text = table.to_csv(index=False, lineterminator="\n")
    if path is None:
        click.echo(text, nl=False)
        return
    with replacing(path) as file:
        file.write(text.encode())


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
