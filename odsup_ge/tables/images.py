"""An image as a row of numbers: `TRAITS` that a thumbnail would lose, and then two thumbnails."""

from __future__ import annotations

import io
import re
import warnings
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import TRAITS, Array
from odsup_ge.errors import DataError

MOST_PIXELS, MOST_BYTES = 50_000_000, 200_000_000
GREY_SIDE, _COLOUR_SIDE, _DETAIL_SIDE = 16, 4, 64
WIDTH = TRAITS + GREY_SIDE**2 + 3 * _COLOUR_SIDE**2 + 1
FILE_NAME = r"(?i)\.(png|jpe?g|gif|bmp|webp|tiff?)$"
# Pillow knows more, but for some of those it would run other programs.
_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "WEBP", "TIFF")
_MAGIC = re.compile(
    rb"(?s)\x89PNG\r\n|\xff\xd8\xff|GIF8[79]a|BM.{4}\0{4}|RIFF.{4}WEBP|II\*\0|MM\0\*"
)
_CHECKSUM_SCALE = 2.0**-45  # far below any pixel, so it only tells unequal files apart


class ImageError(DataError):
    """An unreadable image. `place` is its place among those that were given."""

    place = 0


@dataclass(frozen=True, eq=False)
class ImageFile:
    """A cell of a folder's table. It is decoded as it is read, so that its bytes can go."""

    name: str
    vector: Array

    def __str__(self) -> str:
        return self.name


def path_column(name: str) -> str | None:
    """Hugging Face stores an image as a record of its `bytes` and its `path`."""
    return name.removesuffix("bytes") + "path" if name.endswith(".bytes") else None


def are_images(cells: Sequence[Any]) -> bool:
    """Whether most of the cells are images. Some may be damaged."""
    return 2 * sum(map(_is_image, cells)) > len(cells)


def _is_image(cell: Any) -> bool:
    if isinstance(cell, bytes | bytearray | memoryview):
        return bool(_MAGIC.match(bytes(cell[:16])))
    return isinstance(cell, ImageFile | Image.Image)


def image_vectors(cells: Sequence[Any], load: Callable[[Any], Any] = lambda cell: cell) -> Array:
    def vector(place: int) -> Array:
        try:
            return _vector(load(cells[place]))
        except ImageError as error:
            error.place = place
            raise

    vectors = np.empty((len(cells), WIDTH))
    with warnings.catch_warnings(action="ignore"):  # Pillow's own limit on pixels only warns
        for place, row in enumerate(ordered_map(vector, range(len(cells)))):
            vectors[place] = row
    return vectors


def _vector(cell: Any) -> Array:
    if isinstance(cell, ImageFile):
        return cell.vector
    is_open = isinstance(cell, Image.Image)
    if not is_open and len(cell) > MOST_BYTES:
        raise ImageError(f"is larger than the limit of {MOST_BYTES // 10**6} MB. Scale it down.")
    too_large = ImageError(f"has more than the limit of {MOST_PIXELS:,} pixels. Scale it down.")
    try:
        image = cell if is_open else Image.open(io.BytesIO(cell), formats=_FORMATS)
        if image.width * image.height > MOST_PIXELS:
            raise Image.DecompressionBombError
        sizes = np.log2(image.size)
        if not is_open:
            image.draft("RGB", (_DETAIL_SIDE, _DETAIL_SIDE))  # a JPEG decodes far faster so
        colours = _in_colour(ImageOps.exif_transpose(image) or image)
    except Image.DecompressionBombError:
        raise too_large from None
    except Exception as error:  # each decoder raises errors of its own
        raise ImageError(
            f"is damaged, or is no {', '.join(_FORMATS[:-1])} or {_FORMATS[-1]} "
            f"({type(error).__name__}). Repair it or remove it."
        ) from error
    grey = colours.convert("F")
    detail = _pixels(grey, min(_DETAIL_SIDE, max(grey.size) + 1))
    roughness = sum(np.abs(np.diff(detail, axis=axis)).mean() for axis in (0, 1))
    thumbnails = [_pixels(grey, GREY_SIDE).ravel(), _pixels(colours, _COLOUR_SIDE).ravel()]
    checksum = zlib.crc32(cell.tobytes() if is_open else cell) * _CHECKSUM_SCALE
    return np.hstack([detail.mean(), detail.std(), roughness, sizes, *thumbnails, checksum])


def _in_colour(image: Image.Image) -> Image.Image:
    """Pillow's own conversion clips 16 bits to 8, and drops what is drawn in the alpha channel."""
    if image.mode.startswith("I"):
        image = Image.fromarray((np.asarray(image) >> 8).clip(0, 255).astype(np.uint8))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "grey"), image.convert("RGBA"))
    return image.convert("RGB")


def _pixels(image: Image.Image, side: int) -> Array:
    return np.asarray(image.resize((side, side), Image.Resampling.BILINEAR), float) / 255
