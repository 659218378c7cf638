"""Whatever ``save`` accepts loads and predicts the same, for every kind of column and constant."""

import collections
import datetime
import pickle
import warnings
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import hierlasso

DAYS = pd.Series(pd.date_range("2021-03-01 23:30", periods=200))
WORDS = pd.Series([f"kind {i}" for i in "abcde"] * 40)
WHOLE = pd.Series(np.arange(200))
ZONES = ["Europe/Rome", "dateutil/Europe/London", "UTC", "+05:30", ZoneInfo("America/Lima")]
ZONES += [tz.tzutc(), tz.tzoffset("far", -7200), datetime.timezone(datetime.timedelta(hours=3))]

# Each kind of column, with expressions in it, ``one`` of its values, and ``some`` of them.
ORDERED = ["I(x > one)", "I(x.isin(some))", "I(x.between(one, one))"]
LABELLED = ["I(x == one)", "I(x.isin(some))", "x.map(table).fillna(0)", "C(x)"]
COLUMNS = {
    **{kind: (WHOLE.astype(kind), ORDERED) for kind in ("uint8", "uint64", "int16", "Int64")},
    **{kind: ((WHOLE / 7).astype(kind), ORDERED) for kind in ("float32", "Float64")},
    **{f"in {unit}": (DAYS.dt.as_unit(unit), ORDERED) for unit in ("s", "us", "ns")},
    **{
        f"zone {i}": (DAYS.dt.tz_localize(zone), [*ORDERED, "I(x.dt.hour + (x - one).dt.days)"])
        for i, zone in enumerate(ZONES)
    },
    "local zone": (DAYS.dt.tz_localize(tz.tzlocal()), ORDERED),
    "dates": (DAYS.dt.date, ORDERED),
    "dates as text": (DAYS.dt.strftime("%Y-%m-%d"), ORDERED),
    "times of day": ((DAYS + pd.to_timedelta(WHOLE, "min")).dt.time, ORDERED),
    "periods": (DAYS.dt.to_period("D"), ORDERED),
    "durations": ((DAYS - DAYS[0]).dt.as_unit("ns"), ORDERED),
    "decimals": (WHOLE.map(Decimal), ["I(x.isin(some))", "x"]),
    "booleans": (WHOLE % 3 == 0, ["I(x == one)", "x", "C(x)"]),
    "text": (WORDS, LABELLED),
    "objects": (WORDS.astype(object), LABELLED),
    "categories": (WORDS.astype("category"), LABELLED),
    "intervals": (pd.cut(WHOLE, 4), ["x", "I(x == one)"]),
}
SEVERAL = {
    "list": lambda s: s.tolist(),
    "set": set,
    "tuple": tuple,
    "array": lambda s: s.to_numpy(),
    "object array": lambda s: s.to_numpy(object),
    "unique": lambda s: s.unique(),
    "series": lambda s: s,
    "index": pd.Index,
    "categorical": pd.Categorical,
}
TABLES = {
    "dict": dict,
    "ordered": collections.OrderedDict,
    "default": lambda d: collections.defaultdict(int, d),
    "counter": collections.Counter,
    "series": pd.Series,
}


def check(path, kind, code, several, mapping, as_numpy, rows):
    x = COLUMNS[kind][0]
    one, some = x.to_numpy()[51] if as_numpy else x[51], SEVERAL[several](x[3:120:5][:13:3])
    table = TABLES[mapping]({"kind a": 2, "kind c": 5})
    constants = {"one": one, "some": some, "table": table}
    data = pd.DataFrame({"x": x, "a": np.cos(WHOLE), "y": np.sin(WHOLE / 9) + np.cos(WHOLE)})
    try:
        res = hierlasso.fit(f"y ~ a + {code}", data, lam=0)
    except hierlasso.HierLassoError:
        return False
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", FutureWarning)  # Of isin, in pandas 2.
        warnings.simplefilter("always", hierlasso.HierLassoWarning)
        try:
            res.save(path, rows=rows)
            loaded = [hierlasso.load(path, constants if caught else None)]
        except hierlasso.DataError as error:
            assert "cannot hold" in str(error) and kind == "local zone"
            loaded = []
    assert not caught or kind == "local zone" or mapping in ("default", "counter")
    for model in (*loaded, pickle.loads(pickle.dumps(res))):
        assert_array_equal(model.predict(data), res.predict(data))
        assert_allclose(model.sensitivity(), res.sensitivity(), atol=1e-12)
    return res


@pytest.mark.filterwarnings("ignore:Sobol indices take")
def test_any_column_with_any_constant(tmp_path):
    fitted = []

    @settings(max_examples=60)
    @given(st.randoms(use_true_random=True))
    def run(random):
        kind = random.choice(list(COLUMNS))
        choices = COLUMNS[kind][1], list(SEVERAL), list(TABLES), [False, True], [False, True]
        fitted.append(bool(check(tmp_path / "model", kind, *map(random.choice, choices))))

    run()
    assert np.mean(fitted) > 0.85


@pytest.mark.parametrize(
    ("kind", "code"), [("in ns", "I(x.isin(some))"), ("zone 1", ORDERED[0]), ("dates", ORDERED[0])]
)
@pytest.mark.parametrize("rows", [False, True])
def test_dates(tmp_path, kind, code, rows):
    res = check(tmp_path / "model", kind, code, "array", "dict", False, rows)
    assert len(res.selected) == 2 and res.optimize("max").value > 0


def test_a_constant_that_would_come_back_changed_is_refused(data, tmp_path):
    limits = collections.namedtuple("Limits", "min max")(9, 11)
    res = hierlasso.fit("y ~ a.clip(limits.min, limits.max)", data, lam=0)
    with pytest.raises(hierlasso.DataError, match="cannot hold all"):
        res.save(tmp_path / "model")
    assert limits.min == 9 and not list(tmp_path.iterdir())
