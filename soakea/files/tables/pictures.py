"""A grey PNG or TIFF picture as a grid of numbers."""

import io
import warnings

import numpy as np

from soakea.files.tables.matrix import GridData, Placement
from soakea.files.tables.sheet import MAX_CELLS
from soakea.values.arrays import Array

PICTURES = (b"\x89PNG\r\n", b"II*\0", b"MM\0*", b"II+\0")  # how the files begin
_GREY = ("1", "L", "I", "F")  # Pillow's modes, which "I;16" and the like begin with


def read_picture(content: bytes) -> GridData:
    """The grey levels of a picture, with NaN for a transparent pixel.

    The size is checked from the file's header, before any pixel is decoded.
    """
    from PIL import Image

    too_large = f"the picture has more than the limit of {MAX_CELLS:,} pixels"
    try:
        with warnings.catch_warnings(action="ignore"):
            picture = Image.open(io.BytesIO(content), formats=["PNG", "TIFF"])
        if picture.width * picture.height > MAX_CELLS:
            raise ValueError(too_large)
        if getattr(picture, "n_frames", 1) > 1:
            raise ValueError("it holds several pictures; save the one that is meant")
        if picture.mode.partition(";")[0] in _GREY:
            levels = np.asarray(picture, dtype=float)
            return _placed(np.where(levels == picture.info.get("transparency"), np.nan, levels))
        if any(";16" in str(tile[3]) for tile in picture.tile):  # Pillow would keep only 8 bits
            raise ValueError("it has 16 bits in several channels; save it with one grey channel")
        channels = np.asarray(picture.convert("RGBA"))
    except Image.DecompressionBombError:
        raise ValueError(too_large) from None
    except (OSError, SyntaxError, EOFError):
        raise ValueError("it is a picture, and cannot be read") from None
    if np.ptp(channels[..., :3], axis=2).any():
        raise ValueError("it is a picture in colour; save it in shades of grey")
    return _placed(np.where(channels[..., 3], channels[..., 0], np.nan))


def _placed(pixels: Array) -> GridData:
    """The pixels as a grid, in which y counts the rows from the top."""
    axes = [np.arange(size, dtype=float) for size in pixels.shape]
    return GridData(pixels, Placement(axes), ["y", "x", "value"])
