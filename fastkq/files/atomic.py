"""Writing a file all at once or not at all."""

import errno
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

from fastkq._support import checks

_DESCRIPTOR = re.compile(r"/(?:dev|proc/(\d+)(?:/task/\d+)?)/fd/(\d+)")
_MOST_LINKS = 40  # Linux follows no more


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise checks.BadTypeError(f"path must name a file; got {checks.brief(path)}")
    return Path(path)


def _open_stream(path: Path) -> tuple[bool, int] | None:
    """For a name like /dev/stdout: whether the descriptor is this process's, and its number."""
    for _ in range(_MOST_LINKS):
        path = path.parent.resolve() / path.name
        if match := _DESCRIPTOR.fullmatch(str(path)):
            return match[1] in (None, str(os.getpid())), int(match[2])
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def is_standard_output(path: Path) -> bool:
    return _open_stream(path) == (True, 1)


def check_writable(path: Path) -> None:
    """Fail now, and not after the work whose result was to go there."""
    if (stream := _open_stream(path)) and stream[0]:
        try:
            os.write(stream[1], b"")
        except OSError as error:
            message = "it is not open for writing; name a file"
            raise OSError(error.errno, message, str(path)) from None
        return
    folder = path.resolve().parent
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "it is a folder; name a file", str(path))
    if not path.exists() and not folder.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist; create it", str(path))
    places = [path] if path.exists() else []
    if (path.is_file() and not stream) or not places:
        places.append(folder)
    if not all(os.access(place, os.W_OK) for place in places):
        raise PermissionError(errno.EACCES, "no permission to write; choose another", str(path))


@contextmanager
def _appending(path: Path) -> Iterator[BinaryIO]:
    """For pipes, devices and open descriptors, which can be neither replaced nor rewound."""
    with tempfile.TemporaryFile() as whole:
        yield cast(BinaryIO, whole)
        whole.seek(0)
        is_ours, descriptor = _open_stream(path) or (False, -1)
        for text in filter(None, (sys.stdout, sys.stderr)):
            text.flush()
        # Opening the name anew would lose the descriptor's position in its file.
        with open(descriptor, "wb", closefd=False) if is_ours else path.open("ab") as stream:
            shutil.copyfileobj(whole, stream)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream that takes the place of ``path`` only once the block has succeeded."""
    check_writable(path)
    if _open_stream(path) or (path.exists() and not path.is_file()):
        with _appending(path) as stream:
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
