"""Tables in HDF5, through h5py. The reader of pandas would unpickle parts of the file."""

import io
from typing import Any

import h5py
import numpy as np
import pandas as pd


def find_tables(file: io.BytesIO) -> dict[str, list[Any]]:
    """Return each group's longest arrays of numbers."""
    root, groups, names = h5py.File(file), dict[str, list[Any]](), list[str]()
    root.visit(names.append)
    for array in map(root.get, names):
        is_own = isinstance(array, h5py.Dataset) and not (array.external or array.is_virtual)
        if is_own and array.shape and array.dtype.kind in "iuf":
            groups.setdefault(array.parent.name, []).append(array)
    return {
        name: [array for array in arrays if len(array) == max(map(len, arrays))]
        for name, arrays in groups.items()
    }


def as_frame(arrays: list[Any]) -> Any:
    """Name the columns as pandas does, or else by their own names and units."""
    columns: dict[str, Any] = {}
    for array in arrays:
        name, values = array.name.rpartition("/")[2], array[()]
        facts = {k: v.decode() if isinstance(v, bytes) else v for k, v in array.attrs.items()}
        if (items := array.parent.get(name.replace("_values", "_items"))) and items != array:
            columns |= dict(zip(items[: values.shape[1]].astype(str), values.T, strict=True))
        elif str(facts.get("kind")).startswith("datetime64"):
            columns[name] = values.astype(
                facts["kind"].replace("64", "64[ns]").replace("[ns][", "[")
            )
        elif values.ndim == 1:
            gain = np.float64(facts.get("gain", facts.get("scale_factor", 1)))
            unit = facts.get("unit", facts.get("units"))
            offset = facts.get("offset", facts.get("add_offset", 0))
            columns[f"{name} ({unit})" if unit else name] = values * gain + offset
    return pd.DataFrame(columns)
