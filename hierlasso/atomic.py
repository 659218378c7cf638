"""Write a file whole, or leave everything as it was."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from hierlasso.errors import ArgumentError


@contextmanager
def replacing(path: Any) -> Iterator[BinaryIO]:
    """A draft, which takes the file's place once it is complete."""
    target = as_path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def as_path(path: Any) -> Path:
    """The path that an argument names."""
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(f"path must be a file's name, not a {type(path).__name__}.")
    return Path(path).expanduser()
