"""Images as Pillow writes them, and as the PNG and TIFF specifications allow."""

import io
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from fastkq.files import images

LUMA = [0.299, 0.587, 0.114]
LOWEST = float(np.finfo(np.float32).min)
SUBFILE, PHOTOMETRIC, DESCRIPTION, PLANAR, NO_DATA = 254, 262, 270, 284, 42113
RAMP = np.arange(1, 13, dtype=np.uint8).reshape(3, 4)


def rows(content):
    """With the pages first and the top row first, as the file has them."""
    return images.brightness(Path("a.png"), content).T[..., ::-1, :]


def saved(image, kind, **options):
    image.save(stream := io.BytesIO(), kind, **options)
    return stream.getvalue()


def noise(dtype, *shape):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype)


def png_file(samples, bits, colour_type, **extra):
    height, width = samples.shape[:2]
    digits = samples.astype(int).reshape(height, -1, 1) >> np.arange(bits)[::-1] & 1
    lines = np.packbits(digits.reshape(height, -1), axis=1)
    header = struct.pack(">IIBB3x", width, height, bits, colour_type)
    pixels = zlib.compress(np.pad(lines, [(0, 0), (1, 0)]).tobytes())
    content = b"\x89PNG\r\n\x1a\n"
    for name, data in {"IHDR": header, **extra, "IDAT": pixels, "IEND": b""}.items():
        chunk = name.encode() + data
        content += struct.pack(">I", len(data)) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return content


def tiff_file(*pages, order="<", deflate=False):
    """Each page is its samples, and tags beyond the usual."""
    content = bytearray({"<": b"II*\0", ">": b"MM\0*"}[order] + bytes(4))
    link = 4
    for samples, extra in pages:
        bands = np.atleast_3d(samples).shape[2]
        data = samples.astype(samples.dtype.newbyteorder(order)).tobytes()
        data = np.packbits(samples, axis=1).tobytes() if samples.dtype == bool else data
        data = zlib.compress(data) if deflate else data
        tags = {256: samples.shape[1], 257: len(samples), 259: 8 if deflate else 1, 277: bands}
        tags |= {258: 1 if samples.dtype == bool else 8 * samples.itemsize, 279: len(data)}
        tags |= {PHOTOMETRIC: 1 + (bands > 2), 273: len(content), 278: len(samples)}
        tags |= {339: {"i": 2, "f": 3}.get(samples.dtype.kind, 1), **extra}
        content += data
        entries = b""
        for tag, value in sorted(tags.items()):
            if isinstance(value, str):
                text = value.encode().ljust(5) + b"\0"
                entries += struct.pack(order + "HHII", tag, 2, len(text), len(content))
                content += text
            else:
                entries += struct.pack(order + "HHIH2x", tag, 3, 1, value)
        struct.pack_into(order + "I", content, link, len(content))
        content += struct.pack(order + "H", len(tags)) + entries + bytes(4)
        link = len(content) - 4
    return bytes(content)


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA", "1", "I;16"])
def test_an_image_stands_upright(kind, mode):
    pixels = np.zeros((20, 30), np.uint8)
    pixels[:5, 20:] = 255  # top right
    expected = np.zeros((30, 20))
    expected[20:, 15:] = 255
    content = saved(Image.fromarray(pixels).convert(mode), kind)
    assert_array_equal(images.brightness(Path("a"), content), expected)


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
def test_an_orientation_is_followed(kind):
    (exif := Image.Exif())[274] = 6
    assert_array_equal(rows(saved(Image.fromarray(RAMP), kind, exif=exif)), np.rot90(RAMP, -1))


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16])
def test_a_transparent_grey_is_0_and_the_others_stay(bits):
    samples = noise(np.uint16, 5, 7) >> (16 - bits)
    key = samples.max()
    found = rows(png_file(samples, bits, 0, tRNS=struct.pack(">H", key)))
    assert_array_equal(found, samples * (samples != key) * max(1, 255 // (2**bits - 1)))


def test_16_bits_of_colour_and_alpha_are_kept():
    samples = noise(np.uint16, 5, 7, 4)
    samples[0, 1, :3] = samples[0, 0, :3] ^ [0, 0, 1]  # next to the transparent colour
    grey, alpha = samples[..., :3] @ LUMA, samples[..., 3] / 65535
    assert_allclose(rows(png_file(samples[..., 2:], 16, 4)), samples[..., 2] * alpha, 1e-14)
    assert_allclose(rows(png_file(samples, 16, 6)), grey * alpha, 1e-14)
    for order in "<>":
        for deflate in (False, True):
            content = tiff_file((samples, {338: 2}), order=order, deflate=deflate)
            assert_allclose(rows(content), grey * alpha, 1e-14)
    grey[0, 0], key = 0, samples[0, 0, :3].astype(">u2").tobytes()
    assert_allclose(rows(png_file(samples[..., :3], 16, 2, tRNS=key)), grey, 1e-14)


def test_a_palette_with_transparency():
    palette = bytes([200] * 3 + [100] * 3 + [50] * 3)
    content = png_file(np.array([[0, 1, 2]]), 2, 3, PLTE=palette, tRNS=bytes([0, 51]))
    assert rows(content).tolist() == [[0, 20, 50]]


@pytest.mark.parametrize("deflate", [False, True])
@pytest.mark.parametrize(
    ("dtype", "value", "stated"),
    [
        ("<u1", 255, "255"),
        ("<i1", -128, "-128"),
        (">u2", 65535, "65535"),
        (">i2", -9999, "-9999"),
        ("<u4", 2**32 - 1, "4294967295"),
        (">i4", -(2**31), "-2147483648"),
        ("<f4", np.nan, "nan"),
        (">f4", 1e20, "1e+20"),
        ("<f4", -9999.9, "-9999.9"),
        ("<f4", LOWEST, "-3.4028234663852886e+38"),
        ("<f4", LOWEST, "-3.40282e+38"),
    ],
)
def test_no_data_is_no_density(dtype, value, stated, deflate):
    samples = RAMP.astype(dtype)
    samples[RAMP == 5] = value
    content = tiff_file((samples, {NO_DATA: stated, PLANAR: 2}), order=dtype[0], deflate=deflate)
    assert_array_equal(rows(content), RAMP * (RAMP != 5))


def test_a_colour_is_no_data_only_in_all_its_bands():
    samples = np.array([[[255, 255, 255], [255, 0, 0]]], np.uint8)
    assert rows(tiff_file((samples, {NO_DATA: "255"}))).tolist() == [[0, 76]]


@pytest.mark.parametrize("compression", [None, "tiff_lzw"])
def test_page_k_is_at_z_k(compression):
    first, *others = (Image.fromarray(k * RAMP) for k in (1, 2, 3, 4, 5))
    content = saved(first, "TIFF", save_all=True, append_images=others, compression=compression)
    found = images.brightness(Path("a.tif"), content)
    assert_array_equal(found, RAMP[::-1].T[..., None] * np.arange(1, 6))


@pytest.mark.parametrize("deflate", [False, True])
def test_overviews_and_masks_are_no_pages(deflate):
    small, mask = (RAMP[:2, :2], {SUBFILE: 1}), (RAMP > 4, {SUBFILE: 4, PHOTOMETRIC: 4})
    small_mask = (RAMP[:2, :2] > 0, {SUBFILE: 5, PHOTOMETRIC: 4})
    pages = [small, (RAMP, {NO_DATA: "12"}), mask, small, small_mask]
    first = RAMP * (RAMP > 4) * (RAMP != 12)
    assert_array_equal(rows(tiff_file(*pages, deflate=deflate)), first)
    found = rows(tiff_file(*pages, (2 * RAMP, {}), deflate=deflate))
    assert_array_equal(found, [first, 2 * RAMP * (RAMP != 6)])


def test_no_cut_loses_a_page():
    content = tiff_file((RAMP, {}), (RAMP, {}))
    for end in range(len(content)):
        with pytest.raises(ValueError, match="damaged"):
            rows(content[:end])


def animation(kind):
    first, second = Image.fromarray(RAMP), Image.fromarray(20 * RAMP)
    return saved(first, kind, save_all=True, append_images=[second])


def test_the_previews_in_a_photograph_are_no_frames():
    assert_array_equal(rows(animation("MPO")), rows(saved(Image.fromarray(RAMP), "JPEG")))


HYPERSTACK = {DESCRIPTION: "ImageJ=1.54\nimages=4\nchannels=2\nslices=2\n"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"GIF", "is damaged, or no PNG image"),
        (saved(Image.fromarray(noise(np.uint8, 30, 30)), "PNG")[:-99], "is damaged"),
        *((animation(kind), "is an animation of 2 frames") for kind in ("GIF", "PNG", "WEBP")),
        (tiff_file((RAMP, {}), (RAMP[:2], {})), "page 2 has 4 x 2 pixels of 1 uint8"),
        (tiff_file((RAMP, {}), (RAMP.astype("u2"), {})), "page 2 has 4 x 3 pixels of 1 uint16"),
        (tiff_file(*[(RAMP, HYPERSTACK)] * 4), "hyperstack of 2 x 2 pages"),
        (tiff_file((RAMP, {DESCRIPTION: '{"shape": [2, 3, 4]}'})), "lists 1 of its 2 pages"),
        (tiff_file((RAMP, {SUBFILE: 1})), "only previews"),
        (tiff_file((RAMP, {273: 0})), "is sparse"),
        (tiff_file((RAMP / 2, {})), "float64; export it as float32"),
        (tiff_file((noise(np.uint8, 3, 4, 2), {PLANAR: 2})), "has 2 bands"),
        (tiff_file((noise(np.uint16, 3, 4, 3), {PLANAR: 2})), "band by band"),
        (tiff_file((RAMP, {}))[:-4] + tiff_file((RAMP, {}))[4:8], "in a circle"),
        (tiff_file((RAMP, {256: 60_000, 257: 60_000})), "scale it down"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files(content, message):
    with pytest.raises(ValueError, match=message):
        rows(content)


SOUND = [
    tiff_file((RAMP, {NO_DATA: "3"}), (RAMP > 4, {SUBFILE: 4, PHOTOMETRIC: 4}), (RAMP, {})),
    png_file(noise(np.uint16, 3, 4, 2), 16, 4),
]


@settings(max_examples=300)
@given(st.sampled_from(SOUND), st.integers(0, 500), st.binary(min_size=1, max_size=2))
def test_any_damage_gives_an_image_or_one_line(content, start, piece):
    start %= len(content)
    try:
        found = rows(content[:start] + piece + content[start + len(piece) :])
    except ValueError as error:
        found = str(error)
    if isinstance(found, str):
        assert found.startswith(("is ", "has ", "holds ", "lists ", "reading "))
        assert found.isprintable()
    else:
        assert found.ndim in (2, 3)
