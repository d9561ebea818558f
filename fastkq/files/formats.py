"""Which format a file has: by its content when it is read, and by its name when it is written."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fastkq._support import checks, limits
from fastkq._support.specs import Array
from fastkq.files import archive
from fastkq.files.table import Source, TableError
from fastkq.files.table.encoding import Text
from fastkq.files.table.workbook import Workbook, is_workbook
from fastkq.rule import Rule

_BYTES_PER_BYTE = 3  # of memory: the content, its numbers, and a copy of those
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"  # which is also how a workbook with a password starts
# Names that promise a format. Any other, such as .txt or .dat, gets CSV.
_PROMISES = frozenset(
    f".{suffix}"
    for kind in (
        "npy npz h5 hdf5 hdf nc mat rds rda rdata pkl pickle pt zarr fits sav dta",
        "tsv xlsx xlsm xlsb xls ods numbers parquet pq feather arrow orc avro db sqlite",
        "json jsonl ndjson yaml yml toml xml html htm md tex doc docx",
        "geojson topojson shp gpkg kml kmz gpx gml wkt dxf dwg las laz",
        "ply obj stl off xyz pcd vtk vtp vtu glb gltf msh step stp 3mf",
        "svg pdf eps ps png jpg jpeg gif bmp tif tiff webp",
        "gz zip bz2 xz zst tar tgz 7z",
    )
    for suffix in kind.split()
)

Content = Rule | Array | Source


def check_suffix(path: Path, *written: str) -> None:
    """Refuse a name that promises another format than CSV or those ``written``."""
    if path.suffix.lower() in _PROMISES - set(written):
        *others, last = ".csv", *written
        raise ValueError(
            f"cannot write {path} as {path.suffix}; end its name in {', '.join(others)} or {last}"
        )


@contextmanager
def naming(path: Path, faults: type[ValueError] = TableError) -> Iterator[None]:
    """Put the file's name in front of these faults."""
    try:
        yield
    except faults as error:
        kind = limits.LimitError if isinstance(error, limits.LimitError) else ValueError
        raise kind(f"{path}: {error}".replace("\n", " ")) from None


def _file_and_sheet(path: Path) -> tuple[Path, str | None]:
    """book.xlsx#Runs names a sheet, unless a file is called so."""
    file, mark, sheet = path.name.partition("#")
    is_sheet = mark and file.lower().endswith((".xlsx", ".xlsm")) and not path.exists()
    return (path.with_name(file), sheet) if is_sheet else (path, None)


def content_of(path: Path, cost: int = _BYTES_PER_BYTE) -> bytes:
    """``cost`` is the memory that the caller needs for each byte."""
    file = _file_and_sheet(path)[0]
    limits.need_memory(cost * file.stat().st_size, f"reading {path}", "use a part of it")
    return file.read_bytes()


def read(path: Path, decimal: str | None, content: bytes | None = None) -> Content:
    """A saved rule, an array or a table. The content decides, unless the name is .npz or .npy."""
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    content, suffix = content_of(path) if content is None else content, path.suffix.lower()
    is_zip = content.startswith(b"PK\x03\x04")
    if is_workbook(content) or (is_zip and suffix == ".xlsx"):
        with naming(path, ValueError):
            return Workbook(content, _file_and_sheet(path)[1], decimal)
    is_document = is_zip and (b"[Content_Types].xml" in content or b"opendocument" in content[:99])
    if is_document or content.startswith(_OLD_EXCEL):
        raise ValueError(
            f"{path} is a document, or a spreadsheet in another format or with a password; save it "
            "as .xlsx or CSV"
        )
    if is_zip or suffix == ".npz":
        return archive.read(path, content)
    if content.startswith(b"\x93NUMPY") or suffix == ".npy":
        return checks.points(str(path), archive.read_array(path, content))
    with naming(path):
        text = Text(content)
    limits.need_memory((_BYTES_PER_BYTE - 1) * text.size, f"reading {path}", "use a part of it")
    return text
