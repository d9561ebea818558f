"""Reading an image, or a stack of TIFF pages, as the brightness of each pixel.

Pillow decodes the pixels. What it would lose is restored here: the low byte of 16-bit colour, the
sign of some integers, transparent and no-data values, masks and later pages.
"""

import io
import re
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastkq._support import limits
from fastkq._support.optional import require
from fastkq._support.specs import Array
from fastkq.files.images import tiff

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".pgm", ".webp")
_GREY = ("L", "I", "F", "I;16", "I;16B", "I;16L")  # Pillow's modes with one number for a pixel
_LUMA = np.array([299, 587, 114])  # thousandths of red, green and blue (ITU-R 601), as in Pillow
_DEEP = re.compile(r"(RGB[AaX]?|LA);16([BLN])")  # Pillow's raw modes of which it keeps 8 bits
# libtiff hands over numbers in the machine's byte order, and Pillow would swap these again.
_NATIVE = {"I;16BS": "I;16NS", "I;32BS": "I;32NS", "F;32BF": "F;32NF"}
_BYTES_PER_PIXEL = 64  # to decode a page: four channels of doubles, and the result
_FLOAT32_MAX = float(np.finfo(np.float32).max)
_SIX_DIGITS = 1e-5  # relative; the lowest float32 is often written as -3.40282e+38


def _open(stream: io.BytesIO) -> Any:
    return require("PIL.Image", "plot").open(stream)


def _upright(image: Any) -> Any:
    return require("PIL.ImageOps", "plot").exif_transpose(image)


def _raw_mode(image: Any) -> str:
    """How the pixels are stored, by Pillow's name. It is known until they are loaded."""
    args = image.tile[0][3] if image.format in ("PNG", "TIFF") else ""
    return str(args if isinstance(args, str) else args[0])


def _decoded_as(stream: io.BytesIO, raw_mode: str) -> NDArray[Any]:
    image = _open(stream)
    for k, tile in enumerate(image.tile):
        args = raw_mode if isinstance(tile[3], str) else (raw_mode, *tile[3][1:])
        # Tiles are named tuples from Pillow 11 on.
        image.tile[k] = getattr(tile, "_make", tuple)((*tile[:3], args))
    return np.asarray(_upright(image))


def _deep_channels(stream: io.BytesIO, bands: str, order: str) -> NDArray[Any]:
    """Of 16 bits. Decoding with the other byte order gives the byte that Pillow drops."""
    if bands == "LA":
        return np.ascontiguousarray(_decoded_as(stream, "RGBA")).view(">u2")
    first, second = (_decoded_as(stream, f"{bands.upper()};16{end}") for end in "BL")
    pairs = np.stack([first, second], axis=-1)
    return pairs.view({"B": ">u2", "L": "<u2", "N": "=u2"}[order])[..., 0]


def _grey_samples(stream: io.BytesIO, image: Any, sample_kind: str | None) -> NDArray[Any]:
    """Pillow takes all 8-bit integers for unsigned, and all of 32 bits for signed."""
    raw_mode = _raw_mode(image)
    if raw_mode in _NATIVE and image.tile[0][0] == "libtiff":
        return _decoded_as(stream, _NATIVE[raw_mode])
    samples = np.asarray(_upright(image))
    if (sample_kind, image.mode) in (("int", "L"), ("uint", "I")):
        return samples.view(f"{sample_kind}{8 * samples.itemsize}")
    return samples


def _as_stored(samples: NDArray[Any], raw_mode: str) -> NDArray[Any]:
    """Pillow stretches 2 and 4 bits to 8, and turns round those in which white is 0."""
    if not (packed := re.fullmatch(r"L;([24]?)(I?)R?", raw_mode)):
        return samples
    step = 255 // (2 ** int(packed[1] or 8) - 1)
    return np.asarray((255 - samples if packed[2] else samples) // step)


def _matches(samples: NDArray[Any], value: Any) -> Any:
    """Where all channels have this value, to the precision of their type."""
    if samples.dtype.kind != "f":
        found = samples == value
    elif np.isnan(value):
        found = np.isnan(samples)
    elif abs(abs(value) / _FLOAT32_MAX - 1) < _SIX_DIGITS:
        found = np.abs(samples / np.float32(np.sign(value) * _FLOAT32_MAX) - 1) < _SIX_DIGITS
    else:
        found = samples == np.float32(value)
    return found if found.ndim == 2 else found[..., :3].all(axis=2)


def _plane(
    stream: io.BytesIO,
    dark: bool = False,
    no_data: float | None = None,
    sample_kind: str | None = None,
) -> Array:
    """Rows from the top. What is transparent, or has the no-data value, is 0."""
    image = _open(stream)
    limits.need_memory(_BYTES_PER_PIXEL * image.width * image.height, "reading it", "scale it down")
    white: Any
    raw_mode, key = _raw_mode(image), image.info.get("transparency")
    if deep := _DEEP.fullmatch(raw_mode):
        samples = _deep_channels(stream, deep[1], deep[2])
        values = 1.0 * samples[..., 0] if deep[1] == "LA" else samples[..., :3] @ _LUMA / 1000
        white = samples[..., -1] if deep[1] == "RGBa" else 2**16 - 1
        if deep[1] in ("LA", "RGBA"):  # in RGBa the colours are multiplied already
            values *= samples[..., -1] / (2**16 - 1)
            white = samples[..., -1]
    elif image.mode in _GREY:
        samples = _grey_samples(stream, image, sample_kind)
        white = np.iinfo(samples.dtype).max if samples.dtype in (np.uint8, "<u2", ">u2") else None
        values, samples = samples.astype(np.float64), _as_stored(samples, raw_mode)
    elif image.mode == "1":
        samples, key = np.asarray(_upright(image)), None if key is None else key > 0
        values, white = np.where(samples, 255.0, 0.0), 255
    else:
        image, key = _upright(image), None  # the conversion applies it
        samples = np.asarray(image)
        samples = samples[..., 0] if image.mode in ("LA", "PA") else samples
        pairs = np.asarray(image.convert("RGBA").convert("LA"))
        values = pairs[..., 0].astype(np.float64) * pairs[..., 1] / 255
        white = pairs[..., 1]
    is_absent = np.zeros(values.shape, bool)
    for absent in (key, no_data):
        is_absent |= absent is not None and _matches(samples, absent)
    if dark:  # a type with no white of its own takes the brightest pixel
        values = np.maximum(
            (values[~is_absent].max(initial=0) if white is None else white) - values, 0
        )
    return np.where(is_absent, 0.0, values)


def _stack(content: bytes, dark: bool) -> Array:
    """Of shape (pages, rows, columns)."""
    file = tiff.Tiff(content)
    width, height = file.pages[0].size
    count = len(file.pages)
    limits.need_memory(8 * count * width * height, f"reading its {count:,} pages", "scale it down")
    stack = np.empty(0)
    for k, page in enumerate(file.pages):
        no_data = file.pages[0].no_data if page.no_data is None else page.no_data
        plane = _plane(file.starting_at(page), dark, no_data, page.sample_kind)
        if page.mask is not None:
            plane[_plane(file.starting_at(page.mask)) == 0] = 0
        if count == 1:
            return plane[None]
        stack = stack if k else np.empty((count, *plane.shape))
        stack[k] = plane
    return stack


def _pixels(content: bytes, dark: bool) -> Array:
    if content.startswith(tiff.SIGNATURES):
        stack = _stack(content, dark)
        return stack if len(stack) > 1 else stack[0]
    image = _open(stream := io.BytesIO(content))
    # A camera's JPEG may carry previews and depth maps, which Pillow counts as frames.
    if image.format != "MPO" and getattr(image, "is_animated", False):
        raise tiff.UnusableError(
            f"is an animation of {image.n_frames:,} frames; save one frame, or all as the pages "
            "of a TIFF file"
        )
    return _plane(stream, dark)


def brightness(path: Path, content: bytes, dark: bool = False) -> Array:
    """With x to the right, y upwards and, in a stack, page k at z = k.

    With ``dark`` it is what each pixel lacks of white. An error follows the file's name.
    """
    pillow = require("PIL.Image", "plot")
    damage = (OSError, ValueError, SyntaxError, EOFError, struct.error, ArithmeticError)
    try:
        # Pillow warns of odd tags and of large images. Those that matter are checked here.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return _pixels(content, dark)[..., ::-1, :].T
    except (tiff.UnusableError, limits.LimitError):
        raise
    except pillow.DecompressionBombError as error:
        raise ValueError(f"is too large ({error}); scale it down, or save it as .npy") from None
    except pillow.UnidentifiedImageError:
        raise ValueError(
            f"is damaged, or no {path.suffix[1:].upper()} image that Pillow reads; export it "
            "again, or save its values as .npy"
        ) from None
    except (*damage, TypeError, LookupError) as error:  # the last two from tags of a wrong type
        reason = " ".join(str(error).split())
        raise ValueError(f"is damaged ({reason}); export it again") from None
