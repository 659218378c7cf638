"""One zip file that holds a tree of JSON, with its arrays as members of their own."""

import json
import math
import os
import zipfile
import zlib
from typing import Any

import numpy as np

from hierlasso.atomic import as_path, replacing
from hierlasso.errors import DataError

MANIFEST = "model.json"
MOST_JSON, MOST_BYTES = 2**25, 2**33
_MOST_INFLATION = 100  # We do not compress, but a tool that repacks the file may.
_TYPES = ("|b1", "<i4", "<i8", "<f8")
_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError)


def write(path: Any, tree: dict[str, Any]) -> None:
    """Write a file whole, or leave everything as it was."""
    members: dict[str, bytes] = {}

    def set_aside(array: np.ndarray) -> dict[str, Any]:
        kind = {"b": "|b1", "f": "<f8"}.get(
            array.dtype.kind, "<i8" if array.itemsize > 4 else "<i4"
        )
        name = f"arrays/{len(members)}"
        members[name] = np.asarray(array, kind, order="C").tobytes()
        return {"array": name, "type": kind, "shape": array.shape}

    manifest = json.dumps(tree, default=set_aside, allow_nan=False).encode()
    if len(manifest) > MOST_JSON or sum(map(len, members.values())) > MOST_BYTES:
        raise DataError("The model is too large for one file. Save it with rows=False.")
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in {MANIFEST: manifest, **members}.items():
            archive.writestr(zipfile.ZipInfo(name), content)  # Undated, so files repeat.


def read(path: Any) -> Any:
    """The tree in a file."""
    with open(as_path(path), "rb") as file:
        start, size = file.read(2), file.seek(0, os.SEEK_END)
        if start != b"PK":
            is_pickle = " It looks like a pickle: if you trust it, use pickle.load." * (
                start[:1] == b"\x80"
            )
            what = "is not a file written by Results.save" if size else "is empty"
            raise DataError(f"{path} {what}.{is_pickle}")
        try:
            return _unpack(zipfile.ZipFile(file), size, path)
        except DataError:
            raise
        except (*_FAULTS, ValueError, LookupError, TypeError) as error:
            raise DataError(f"{path} is cut short or damaged: {error}.") from None


def _unpack(archive: zipfile.ZipFile, size: int, path: Any) -> Any:
    sizes = {member.filename: member.file_size for member in archive.infolist()}
    if MANIFEST not in sizes:
        raise DataError(f"{path} is not a file written by Results.save: it has no {MANIFEST}.")
    most = min(MOST_BYTES + MOST_JSON, _MOST_INFLATION * size)
    if sizes[MANIFEST] > MOST_JSON or sum(sizes.values()) > most:
        raise DataError(f"{path} unpacks to more than a saved model may hold.")

    def content(name: str) -> bytes:
        with archive.open(name) as member:  # Each member is read once, and no further than stated.
            return member.read(sizes.pop(name))

    def fetch(entry: dict[str, Any]) -> Any:
        if entry.keys() != {"array", "type", "shape"}:
            return entry
        kind, shape = entry["type"], entry["shape"]
        if (
            kind not in _TYPES
            or math.prod(map(int, shape)) * int(kind[-1]) != sizes[entry["array"]]
        ):
            raise ValueError(f"{entry['array']} does not have its stated type and shape")
        return np.frombuffer(content(entry["array"]), kind).reshape(shape).astype(kind[1:])

    return json.loads(content(MANIFEST), object_hook=fetch)
