"""The disk cache of compiled loops. A fault in it costs a compilation, and nothing more.

Numba's own cache numbers its files through one index for all signatures of a function, without a
lock, so two processes that compile at once can file one's code under the other's signature. Here
each build is one file, named after all that it depends on, checksummed, and moved into place whole.

Numba does not promise to keep the names used here. If they change, there is no cache: Numba's own
would go stale when a callee in another file changes.
"""

import hashlib
import os
import pickle
import secrets
import sys
import time
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding

# All loops count as being from this file, so that they share one folder.
_ANCHOR = Path(__file__).parent.with_name("__init__.py")
_SUFFIX = ".loop"
_NUMBAS_SUFFIXES = (".nbi", ".nbc")  # fastkq 0.1.0 left these
_CHECKSUM_BYTES = 32
_FOLDER_LOCATORS = 3  # Numba's first: NUMBA_CACHE_DIR, beside the source, and the user's own folder
_CHANGED = "this Numba keeps its cache in another way"
# Environments may share a folder, so builds for other tools go only once they are this old.
_STALE_SECONDS = 30 * 86_400


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@cache
def _source_stamp() -> str:
    """Numba looks only at a function's own file. This changes when any callee's does."""
    here = _ANCHOR.parent
    paths = [_ANCHOR, *sorted(here.glob("*/*.py")), here.parent / "_support" / "specs.py"]
    return _digest("".join(path.read_text(encoding="utf-8") for path in paths))


_TOOLS_STAMP = _digest(f"{sys.version} {numba.__version__} {llvmlite.__version__} {np.__version__}")


class _Builds:
    """The files of one function: NAME.SOURCE.TOOLS.KEY.loop, for a signature and a processor.

    They are also looked for in ``read_only`` folders, such as one that an image came with.
    """

    def __init__(self, folder: Path, read_only: list[Path], name: str) -> None:
        self._folder, self._read_only = folder, read_only
        self._stem = f"{name}.{_source_stamp()}.{_TOOLS_STAMP}"

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._stem}.{_digest(str(key))}{_SUFFIX}"

    def load(self, key: Any) -> Any:
        for folder in (self._folder, *self._read_only):
            with suppress(OSError):
                if (build := self._read(folder / self._path(key).name, key)) is not None:
                    return build
        return None

    def _read(self, path: Path, key: Any) -> Any:
        content = path.read_bytes()
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        stem, saved_key, build = pickle.loads(payload)
        return build if (stem, saved_key) == (self._stem, key) else None

    def save(self, key: Any, build: Any) -> None:
        self._prune()
        dumps = import_module("numba.core.serialize").dumps
        payload, path = dumps((self._stem, key, build)), self._path(key)
        scratch = self._folder / f"{self._stem}.{secrets.token_hex(6)}.tmp"
        try:
            scratch.write_bytes(hashlib.sha256(payload).digest() + payload)
            os.replace(scratch, path)
            Ledger.saved += 1
        finally:
            scratch.unlink(missing_ok=True)

    def _prune(self) -> None:
        """Remove the builds of other source code, and what is stale. The folder is ours alone."""
        for path in self._folder.iterdir():
            with suppress(OSError):
                if path.suffix in (_SUFFIX, ".tmp"):
                    is_current = path.suffix == _SUFFIX and f".{_TOOLS_STAMP}." in path.name
                    is_old = time.time() - path.stat().st_mtime > _STALE_SECONDS
                    if f".{_source_stamp()}." not in path.name or (is_old and not is_current):
                        path.unlink()
                elif path.suffix in _NUMBAS_SUFFIXES:
                    path.unlink()

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*{_SUFFIX}"):
            path.unlink(missing_ok=True)


class Ledger:
    """What the cache has done in this process."""

    folder: Path | None = None
    loaded = saved = 0
    fault: Exception | None = None  # the last reason why a build was not saved

    @staticmethod
    def processor() -> str:
        """The type that builds are made for."""
        return str(numba.config.CPU_NAME or binding.get_host_cpu_name())


def _passed_over(locators: list[Any], function: Any, chosen: Path) -> list[Path]:
    """The folders that Numba would have taken before this one, had they been writable."""
    folders = []
    for locator in locators[0 if numba.config.CACHE_DIR else 1 : _FOLDER_LOCATORS]:
        folder = Path(locator(function, str(_ANCHOR)).get_cache_path())
        if folder == chosen and os.access(folder, os.W_OK):
            break
        folders.append(folder)
    return folders


@cache
def _cache_class() -> type:
    plain = import_module("numba.core.caching").FunctionCache
    locators = plain._impl_class._locator_classes

    class BesideTheSource(locators[1]):  # type: ignore[misc, valid-type]
        """The last resort. Numba would give up where it cannot write, but builds can be read."""

        def ensure_cache_path(self) -> None:
            pass

    def anchored(locator: Any) -> type:
        class Anchored(locator):
            @classmethod
            def from_function(cls, function: Any, _: str) -> Any:
                return super().from_function(function, str(_ANCHOR))

        return Anchored

    class Serialiser(plain._impl_class):  # type: ignore[name-defined]
        _locator_classes = tuple(map(anchored, (*locators, BesideTheSource)))

    class Cache(plain):  # type: ignore[misc, valid-type]
        """Numba's choice of folder and its serialisation, over `_Builds`."""

        _impl_class = Serialiser

        def __init__(self, function: Any) -> None:
            super().__init__(function)
            if not hasattr(self, "_cache_file"):  # it would then go on using its own index
                raise NotImplementedError(_CHANGED)
            name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
            folder = Path(self.cache_path)
            self._cache_file = _Builds(folder, _passed_over(locators, function, folder), name)
            Ledger.folder = folder

        def load_overload(self, *args: Any, **keywords: Any) -> Any:
            with suppress(Exception):
                build = super().load_overload(*args, **keywords)
                Ledger.loaded += build is not None
                return build

        def save_overload(self, *args: Any, **keywords: Any) -> None:
            try:
                super().save_overload(*args, **keywords)
            except Exception as error:
                Ledger.fault = error

    for name in ("load_overload", "save_overload"):  # under another name, nothing would guard them
        getattr(plain, name)
    return Cache


def attach(dispatcher: Any) -> None:
    """Cache this function's builds, if Numba allows that and the source is readable."""
    try:
        if not hasattr(dispatcher, "_cache"):
            raise NotImplementedError(_CHANGED)
        dispatcher._cache = _cache_class()(dispatcher.py_func)
    except Exception as error:
        Ledger.fault = error
