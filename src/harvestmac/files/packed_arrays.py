"""Arrays inside JSON: little-endian bytes, compressed with zlib, in base 64."""

import base64
import math
import zlib
from typing import Any

import numpy as np

MAX_ARRAY_BYTES = 1_000_000_000


def pack_array(array: np.ndarray) -> dict[str, Any]:
    """Pack floats as they are, and whole numbers, which must not be negative, in few bytes."""
    dtype = np.dtype("f8") if array.dtype.kind == "f" else np.min_scalar_type(int(array.max()))
    dtype = dtype.newbyteorder("<")
    data = zlib.compress(array.astype(dtype).tobytes(), 3)
    return {"dtype": dtype.str, "shape": list(array.shape), "data": base64.b64encode(data).decode()}


def unpack_array(packed: dict[str, Any], dtype: type, shape: tuple[int | None, ...]) -> np.ndarray:
    """Unpack an array of the given `shape`, where None is any size. Raise ValueError otherwise."""
    allowed = ("<f8",) if np.dtype(dtype).kind == "f" else ("|u1", "<u2", "<u4")
    sizes = tuple(packed["shape"])
    if packed["dtype"] not in allowed or not all(type(size) is int and size > 0 for size in sizes):
        raise ValueError("an array has a wrong type")
    if len(sizes) != len(shape) or any(
        b not in (None, a) for a, b in zip(sizes, shape, strict=True)
    ):
        raise ValueError("an array does not fit the scenario")
    if math.prod(sizes) * np.dtype(dtype).itemsize > MAX_ARRAY_BYTES:
        raise ValueError(f"an array is larger than {MAX_ARRAY_BYTES:,} bytes")
    expected = math.prod(sizes) * np.dtype(packed["dtype"]).itemsize
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(packed["data"]), expected + 1)
    except zlib.error:
        raise ValueError("an array cannot be decompressed") from None
    array: np.ndarray = np.frombuffer(data, packed["dtype"]).reshape(sizes).astype(dtype)
    if not np.isfinite(array).all():
        raise ValueError("an array holds a number that is not finite")
    return array
