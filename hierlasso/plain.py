"""Labels, constants and indexes as plain data, and fields read back with their types checked."""

import contextlib
import datetime
import math
from collections import OrderedDict
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

Plain = Any  # None, a boolean, a finite number, text, an array, or a list or dict of these.

_USUAL = [np.dtype(name) for name in ("bool", "int32", "int64", "float64")]
_CONTAINERS = (list, tuple, set, frozenset, dict, OrderedDict)


def to_plain(value: Any, exact: bool = False) -> Plain:
    """A value, or a dict whose one key says what it was. ``object`` holds any other, unchanged.

    A subclass of a container, such as a named tuple, is taken for its base unless ``exact``.
    """
    if isinstance(value, np.generic) and (value.dtype in _USUAL or value.dtype.kind in "SU"):
        value = value.item()
    if value is None or type(value) in (bool, int, str):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else {"float": repr(value)}
    if type(value) is np.ndarray and value.dtype in _USUAL:
        return value
    is_derived = isinstance(value, _CONTAINERS) and type(value) not in _CONTAINERS
    if is_derived and (exact or hasattr(value, "__missing__")):
        return {"object": value}
    if isinstance(value, list):
        return [to_plain(item, exact) for item in value]
    for name, (kind, write, _) in _KINDS.items():
        if isinstance(value, kind):
            with contextlib.suppress(ValueError, OverflowError, NotImplementedError):
                return {name: to_plain(write(value), exact)}
            break
    return {"object": value}


def from_plain(plain: Plain, trusted: bool = False) -> Any:
    """Undo `to_plain`."""
    if isinstance(plain, list):
        return [from_plain(item, trusted) for item in plain]
    if not isinstance(plain, dict):
        return plain
    ((name, content),) = plain.items()
    if name == "object" and trusted:
        return content
    return _KINDS[name][2](from_plain(content, trusted))


def foreign_in(plain: Plain) -> list[Any]:
    """The objects that could not be made plain."""
    if isinstance(plain, dict) and plain.keys() == {"object"}:
        return [plain["object"]]
    parts = plain.values() if isinstance(plain, dict) else plain if isinstance(plain, list) else ()
    return [thing for part in parts for thing in foreign_in(part)]


def _write_array(array: Any) -> list[Any]:
    kind = array.dtype.kind
    if type(array) is not np.ndarray or kind in "cV" or (kind == "f" and array.itemsize > 8):
        raise ValueError("an array of an unusual kind")
    if kind in "iufmM":
        return [array.dtype.name, array.shape, array.astype(float if kind == "f" else np.int64)]
    return [kind, array.shape, array.ravel().tolist()]


def _read_array(parts: list[Any]) -> Any:
    name, shape, cells = parts
    kind = np.dtype(name)
    require(kind.kind != "V" and kind.itemsize <= 16, "type")
    is_loose = kind.kind == "O"  # Its cells may be tuples, which must stay whole.
    return (np.fromiter(cells, kind) if is_loose else np.asarray(cells).astype(kind)).reshape(shape)


def _zone_name(times: pd.DatetimeIndex) -> str | None:
    """A name under which any machine knows the zone. Each library spells it in its own way."""
    if (zone := times.tz) is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    name = name or getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]
    if not name and (offset := zone.utcoffset(None)) is not None:
        name = str(datetime.timezone(offset))
    with contextlib.suppress(LookupError, ValueError):
        if name and times.tz_convert(name).tz_localize(None).equals(times.tz_localize(None)):
            return str(name)
    raise ValueError("a zone without a name")


def _write_time(time: datetime.datetime) -> Any:
    return time.isoformat() if time.tzinfo is None else pd.DatetimeIndex([time])


def _read_time(plain: Any) -> Any:
    return pd.Timestamp(plain) if isinstance(plain, str) else plain[0]


def _write_index(index: pd.Index) -> list[Any]:
    if isinstance(index, pd.MultiIndex):
        return ["levels", None, [index.get_level_values(i) for i in range(index.nlevels)]]
    if isinstance(index, pd.RangeIndex):
        return ["range", index.name, [index.start, index.stop, index.step]]
    if isinstance(index, pd.DatetimeIndex):
        return ["times", index.name, [index.asi8, index.unit, _zone_name(index)]]
    if isinstance(index, pd.CategoricalIndex):
        return ["values", index.name, index.array]
    if isinstance(index.dtype, np.dtype) and index.dtype.kind != "O":
        return ["values", index.name, index.to_numpy()]
    if index.inferred_type == "string" and not index.hasnans:  # Too long a list for the JSON.
        text = "".join(index).encode("utf-32-le", "surrogatepass")
        return ["text", index.name, [np.frombuffer(text, "<i4"), np.cumsum([*map(len, index)])]]
    return ["values", index.name, index.tolist()]


def _read_index(parts: list[Any]) -> pd.Index:
    kind, name, content = parts
    if kind == "levels":
        return pd.MultiIndex.from_arrays(content)
    if kind == "range":
        return pd.RangeIndex(*content, name=name)
    if kind == "times":
        ticks, unit, zone = content
        times = pd.DatetimeIndex(ticks.astype(f"M8[{unit}]"), name=name)
        return times.tz_localize("UTC").tz_convert(zone) if zone else times
    if kind == "text":
        text = content[0].astype("<i4").tobytes().decode("utf-32-le", "surrogatepass")
        ends = content[1]
        content = [text[start:end] for start, end in zip([0, *ends[:-1]], ends, strict=True)]
    return pd.Index(content, name=name, tupleize_cols=False)


# By name: the type, how to take it apart, and how to put it together.
_KINDS: dict[str, tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "float": ((), repr, float),
    "tuple": (tuple, list, tuple),
    "set": (set | frozenset, lambda items: sorted(items, key=repr), set),
    "range": (range, lambda r: [r.start, r.stop, r.step], lambda parts: range(*parts)),
    "mapping": (dict, lambda mapping: [list(pair) for pair in mapping.items()], dict),
    "labels": ((), list, np.array),  # Format 2 wrote arrays of text in this way.
    "typed": (np.ndarray, _write_array, _read_array),
    "scalar": (np.generic, np.asarray, lambda array: array[()]),
    "missing": (type(pd.NA), lambda _: None, lambda _: pd.NA),
    "categorical": (
        pd.Categorical,
        lambda c: [c.codes, c.categories, bool(c.ordered)],
        lambda parts: pd.Categorical.from_codes(*parts),
    ),
    "column": (ExtensionArray, pd.Index, lambda index: index.array),
    "index": (pd.Index, _write_index, _read_index),
    "series": (pd.Series, lambda s: [pd.Index(s), s.index], lambda parts: pd.Series(*parts)),
    "interval": (pd.Interval, lambda i: [i.left, i.right, i.closed], lambda p: pd.Interval(*p)),
    "period": (pd.Period, lambda p: [str(p), p.freqstr], lambda parts: pd.Period(*parts)),
    "time": (datetime.datetime, _write_time, _read_time),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "time of day": (datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
    "duration": (datetime.timedelta, lambda span: pd.Timedelta(span).value, pd.Timedelta),
    "decimal": (Decimal, str, Decimal),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
}


class Fields:
    """A dict of plain data. Each reader raises ValueError unless its field is as expected."""

    def __init__(self, plain: Plain, trusted: bool) -> None:
        if not isinstance(plain, dict):
            raise ValueError("a section is not a JSON object")
        self._plain, self.trusted = plain, trusted

    def has(self, name: str) -> bool:
        """Whether a field holds something."""
        return self._plain.get(name) is not None

    def part(self, name: str) -> "Fields":
        """A section."""
        return Fields(self._plain[name], self.trusted)

    def parts(self, name: str) -> list["Fields"]:
        """A list of sections."""
        return [Fields(part, self.trusted) for part in self._plain[name]]

    def value(self, name: str, kind: Any = object) -> Any:
        """A value of some type."""
        value = from_plain(self._plain[name], self.trusted)
        require(isinstance(value, kind), name)
        return value

    def number(self, name: str, low: float = -np.inf) -> float:
        """A number that is not below ``low``."""
        value = float(self.value(name, int | float))
        require(not value < low, name)
        return value

    def count(self, name: str, stop: float = 2**63) -> int:
        """A whole number from 0 up to, but not including, ``stop``."""
        value: int = self.value(name, int)
        require(0 <= value < stop, name)
        return value

    def flag(self, name: str, default: bool) -> bool:
        """A boolean that an earlier format lacks."""
        return bool(self.value(name, bool)) if self.has(name) else default

    def word(self, name: str, *allowed: str | None) -> Any:
        """One of some words."""
        require((value := self.value(name, str | None)) in allowed, name)
        return value

    def texts(self, name: str) -> list[str]:
        """A list of strings."""
        values: list[str] = self.value(name, list)
        require(all(isinstance(value, str) for value in values), name)
        return values

    def array(self, name: str, kind: str, *shape: int | None) -> Any:
        """An array of one of numpy's kinds. None stands for any length."""
        array = self.value(name, np.ndarray)
        require(array.dtype.kind == kind and array.ndim == len(shape), name)
        require(all(n in (None, m) for n, m in zip(shape, array.shape, strict=True)), name)
        return array

    def floats(self, name: str, *shape: int | None, positive: bool = False) -> Any:
        """An array of finite numbers."""
        array = self.array(name, "f", *shape)
        require(np.isfinite(array).all() and (not positive or (array > 0.0).all()), name)
        return array

    def places(self, name: str, stop: int, *shape: int | None, low: int = 0) -> Any:
        """An array of positions in something of length ``stop``."""
        array = self.array(name, "i", *shape)
        require(((array >= low) & (array < stop)).all(), name)
        return array


def require(condition: Any, name: str) -> None:
    """Refuse a field."""
    if not condition:
        raise ValueError(f"the field {name!r} does not fit the rest")
