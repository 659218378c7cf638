"""Small tables for examples. ``README.rst`` in this folder gives their sources."""

from importlib import resources

import pandas as pd

__all__ = ["OLIVE_CUBIC", "load_olive", "load_toy"]

_ACIDS = "palmitic, palmitoleic, stearic, oleic, linoleic, linolenic, arachidic, eicosenoic"

#: The paper's 108-term model of the olive data: the full quadratic, cubes and triple products.
OLIVE_CUBIC = f"apulia ~ ({_ACIDS.replace(',', ' +')})^3 + poly({_ACIDS}, degree=2) + " + (
    " + ".join(f"{acid}^3" for acid in _ACIDS.split(", "))
)


def load_olive() -> pd.DataFrame:
    """Load the fatty acids of 572 Italian olive oils.

    They were measured by Forina, Armanino, Lanteri and Tiscornia (1983). This is the table of the
    R package dslabs (Artistic-2.0), with one column added.

    Returns
    -------
    DataFrame
        ``region`` and ``area`` of origin; eight acids in percent, from ``palmitic`` to
        ``eicosenoic``; and ``apulia``, which is 1 for North-Apulia and South-Apulia, else 0.
    """
    olive = _read("olive.csv")
    return olive.assign(apulia=olive["area"].isin(["North-Apulia", "South-Apulia"]).astype(int))


def load_toy() -> pd.DataFrame:
    """Load the seven simulated rows of Maruri-Aguilar and Lunagómez (2020).

    Returns
    -------
    DataFrame
        The columns ``x1``, ``x2``, ``x3`` and ``y``.
    """
    return _read("toy.csv")


def _read(name: str) -> pd.DataFrame:
    with resources.files(__name__).joinpath(name).open("rb") as file:
        return pd.read_csv(file)
