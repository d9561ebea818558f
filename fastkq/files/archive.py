"""The .npz format of a rule. docs/formats.md lists its entries."""

import io
import json
import zipfile
import zlib
from dataclasses import asdict, fields
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np

from fastkq._support import limits
from fastkq._support.table import Table
from fastkq._support.value import arguments
from fastkq.kernels import KERNELS
from fastkq.measures import MEASURES
from fastkq.measures.marginals import MARGINALS
from fastkq.rule import Report, Rule

VERSION = 3
_CLASSES: dict[str, Table[Any]] = {"kernel": KERNELS, "measure": MEASURES}
# What zipfile and NumPy raise on damaged bytes.
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, TokenError, SyntaxError),
    *(KeyError, TypeError, ValueError),
)


def _entry(key: str, field: str) -> str:
    """A private field is saved without its underscore."""
    return f"{key}_{field.removeprefix('_')}"


def _flattened(key: str, value: Any, classes: Table[Any]) -> dict[str, Any]:
    """The name of the value's class under ``key``, and each argument under key_ARGUMENT."""
    entries: dict[str, Any] = {key: classes.name_of(value)}
    for name, item in arguments(value).items():
        if name == "names" and not item:
            continue
        if name != "marginals":
            entries[_entry(key, name)] = item
            continue
        entries[f"{key}_marginals"] = len(item)
        for k, marginal in enumerate(item):
            entries |= _flattened(f"{key}_marginals_{k}", marginal, MARGINALS)
    return entries


def _rebuilt(key: str, entries: dict[str, Any], classes: Table[Any]) -> Any:
    """The inverse of `_flattened`."""
    kind = classes[str(entries[key])]
    wanted = [f.name for f in fields(kind) if f.name != "names" or f"{key}_names" in entries]
    wanted += ["geographic"] * (f"{key}_geographic" in entries)
    arrays = {name: entries[_entry(key, name)] for name in wanted}
    values = {name: array if array.ndim else array.item() for name, array in arrays.items()}
    if "marginals" in values:
        keys = (f"{key}_marginals_{k}" for k in range(values["marginals"]))
        values["marginals"] = [_rebuilt(each, entries, MARGINALS) for each in keys]
    return kind._restored(*values.values())


def write(stream: BinaryIO, rule: Rule) -> None:
    """Use the oldest version that can hold the rule, which the most releases can read."""
    entries: dict[str, Any] = {
        "format_version": max(rule.measure.format_version, rule.kernel._format_version),
        "nodes": rule.nodes,
        "weights": rule.weights,
        "report": json.dumps(asdict(rule.report)),
    }
    for role, classes in _CLASSES.items():
        entries |= _flattened(role, getattr(rule, role), classes)
    np.savez(stream, **entries)


def _entries(path: Path, content: bytes) -> dict[str, Any]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.need_memory(3 * size, f"reading {path}", "open it on a larger machine")
        # Reading a member whole makes zipfile test its checksum.
        return {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }


def _rule(entries: dict[str, Any]) -> Rule:
    parts = {role: _rebuilt(role, entries, classes) for role, classes in _CLASSES.items()}
    report = Report(**json.loads(str(entries["report"])))
    return Rule(entries["nodes"], entries["weights"], report=report, **parts)


def read_array(path: Path, content: bytes) -> Any:
    """That of a .npy file."""
    try:
        return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except DAMAGE as error:
        raise ValueError(f"{path} is truncated or not an array ({error}); save it again") from error


def read(path: Path, content: bytes) -> Rule:
    version = None
    try:
        entries = _entries(path, content)
        if "format_version" in entries:
            version = int(entries["format_version"])
            if 1 <= version <= VERSION:
                return _rule(entries)
    except limits.LimitError:
        raise
    except DAMAGE as error:
        raise ValueError(
            f"{path} is truncated or damaged ({error!r}); save or copy it again"
        ) from error
    if version is None or version < 1:
        raise ValueError(f"{path} has no valid format_version, so Rule.save did not write it")
    raise ValueError(
        f"{path} has format version {version}, newer than {VERSION}; upgrade fastkq to read it"
    )
