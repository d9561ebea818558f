"""Writing a file all at once or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from fastkq._support import checks


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise checks.BadTypeError(f"path must name a file; got {checks.brief(path)}")
    return Path(path)


def check_writable(path: Path) -> None:
    """Fail now, and not after the work whose result was to go there."""
    folder = path.resolve().parent
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "it is a folder; name a file", str(path))
    if not path.exists() and not folder.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist; create it", str(path))
    places = [path] if path.exists() else []
    if path.is_file() or not places:
        places.append(folder)
    if not all(os.access(place, os.W_OK) for place in places):
        raise PermissionError(errno.EACCES, "no permission to write; choose another", str(path))


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream that takes the place of ``path`` only once the block has succeeded."""
    check_writable(path)
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    scratch = target.with_name(f".fastkq-{secrets.token_hex(6)}.tmp")
    try:
        with scratch.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, scratch)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise OSError(error.errno, f"not written: {error.strerror or error}", str(path)) from error
    finally:
        scratch.unlink(missing_ok=True)
