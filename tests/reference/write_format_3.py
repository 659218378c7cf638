"""Writes the format 3 fixture. Run it once: later releases must open the file as it is."""

import json
import pickle
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import hierlasso

HERE = Path(__file__).parent
OFF = np.array(["2021-03-02", "2021-03-07", "2021-03-11"], "datetime64[ns]")


def tables():
    """For each case, its table and formula."""
    yarn = pd.read_csv(HERE / "designs" / "yarn_mixture.csv")
    half = pd.read_csv(HERE / "designs" / "filtration_2x4.csv").query("D == A * B * C")
    days = yarn.assign(day=pd.date_range("2021-03-01", periods=15), hot=yarn.index % 2 == 0)
    return {
        "mixture": (yarn, "elongation ~ 0 + (pe + ps + pp)^2"),
        "fraction": (half, "rate ~ (A + C + D)^2 + B + A:B"),
        "dates": (days, "elongation ~ pe * hot + I(day.isin(OFF))"),
    }


def answers(res, table):
    """What must not change."""
    free = res.unpenalized()
    numbers = [*res.predict(table), *free.predict(table), free.optimize("max").value]
    return [res.selected, res.aliases()[["term", "alias"]].to_numpy().tolist(), numbers]


if __name__ == "__main__":
    with zipfile.ZipFile(HERE / "format_3.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, (table, formula) in tables().items():
            res = hierlasso.fit(formula, table, lam=3, w=100)
            for rows in (False, True):
                res.save(path := Path(tempfile.mkdtemp(), "model"), rows)
                archive.write(path, f"{name}-{rows}")
            archive.writestr(f"{name}.pickle", pickle.dumps(res))
            archive.writestr(f"{name}.json", json.dumps(answers(res, table)))
