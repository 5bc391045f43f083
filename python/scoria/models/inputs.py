"""Turns a picture or an array into the tensor that a model takes."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from scoria.models.tools import ModelError

MAX_CHANNELS = 4


def from_bytes(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Values from 0 to 255 become 0 to 1 as floats, and are centred as signed integers."""
    if dtype.kind == "f":
        return (values / 255).astype(dtype)
    return np.asarray(np.rint(values) - (128 if dtype.kind == "i" else 0), dtype)


def noise(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    return from_bytes(np.random.default_rng(1).integers(0, 2 if dtype.kind == "b" else 256, shape), dtype)


def reshaped(array: NDArray[Any], shape: tuple[int, ...], path: Path) -> NDArray[Any]:
    """Axes of extent one may differ, and the channels may be at the other end."""

    def long_axes(extents: tuple[int, ...]) -> list[int]:
        return [extent for extent in extents if extent != 1]

    candidates = [array]
    if array.ndim >= 3 and len(shape) >= 3:
        candidates += [np.moveaxis(array, -3, -1), np.moveaxis(array, -1, -3)]
    fitting = [candidate for candidate in candidates if long_axes(candidate.shape) == long_axes(shape)]
    if not fitting:
        raise ModelError(f"{path} has the shape {list(array.shape)}, but the model takes {list(shape)}")
    return fitting[0].reshape(shape)


def read_array(path: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    try:
        array = reshaped(np.load(path), shape, path)
    except (ValueError, EOFError, AttributeError) as error:
        raise ModelError(f"{path} is not a NumPy array of numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise ModelError(f"{path} holds {array.dtype}, but the model takes {dtype}")
    with np.errstate(invalid="ignore", over="ignore"):
        converted = np.ascontiguousarray(array, dtype)
    if not np.array_equal(*((np.isfinite(converted), np.isfinite(array)) if dtype.kind == "f" else (converted, array))):
        raise ModelError(f"{path} holds values of {array.dtype} that {dtype}, which the model takes, cannot hold")
    return converted


def read_picture(path: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    extents = (1,) * (4 - len(shape)) + shape if len(shape) != 2 else (1, *shape, 1)
    is_planar = len(extents) == 4 and extents[1] <= MAX_CHANNELS < extents[3]
    height, width, channels = (*extents[2:4], extents[1]) if is_planar else extents[-3:]
    if len(extents) != 4 or extents[0] != 1 or 1 in (height, width) or (channels not in (1, 4) and channels % 3):
        raise ModelError(f"the model takes {list(shape)}, which is no picture; give a .npy file in place of {path}")
    try:
        with Image.open(path) as stored:
            picture = ImageOps.exif_transpose(stored)
            if picture.mode.startswith("I"):
                picture = Image.fromarray(np.rint(np.asarray(picture) / 257).clip(0, 255).astype(np.uint8))
            picture = picture.convert({1: "L", 4: "RGBA"}.get(channels, "RGB"))
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise ModelError(f"{path} is neither a picture nor a .npy file: {error}") from error
    pixels = np.atleast_3d(np.asarray(picture.resize((width, height))))
    # A model that takes several frames gets the picture moving by a pixel in each.
    pixels = np.concatenate([np.roll(pixels, frame, 1) for frame in range(channels // pixels.shape[2])], 2)
    return np.ascontiguousarray(from_bytes(np.moveaxis(pixels, 2, 0) if is_planar else pixels, dtype).reshape(shape))


def read_input(path: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    if not path.is_file():
        raise ModelError(f"there is no file {path}")
    with path.open("rb") as file:
        is_array = file.read(6) == b"\x93NUMPY" or path.suffix.lower() == ".npy"
    return (read_array if is_array else read_picture)(path, shape, dtype)
