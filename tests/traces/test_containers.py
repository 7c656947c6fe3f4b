"""Archives, spreadsheets, Parquet and HDF5."""

import bz2
import gzip
import io
import pickle
import zipfile
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pytest

from harvestmac.support.errors import InputError
from harvestmac.traces import containers, source

START = datetime(2023, 7, 14, 12)
TIMES, VALUES = [START + timedelta(minutes=row) for row in range(4)], [3, 7.5, 3.5, 6]
ROWS = [("time", "P (mW)"), *zip(TIMES, VALUES, strict=True)]
TEXT = "".join(f"{time},{value}\n" for time, value in ROWS).encode()
NANOSECONDS = np.array(TIMES, "M8[ns]").astype(np.int64)


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def xlsx(**sheets):
    book = openpyxl.Workbook()  # its first sheet stays empty
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def hdf5(arrays):
    with h5py.File(file := io.BytesIO(), "w") as root:
        for name, (values, attributes) in arrays.items():
            root.create_dataset(name, data=values).attrs.update(attributes)
    return file.getvalue()


def parquet():
    pytest.importorskip("pyarrow")
    import pandas as pd

    return pd.DataFrame(ROWS[1:], columns=ROWS[0]).set_index("time").to_parquet()


PACKED = {
    "gzip": lambda: gzip.compress(TEXT),
    "gzip of UTF-16": lambda: gzip.compress(TEXT.decode().encode("utf-16")),
    "zip from a Mac": lambda: zipped({"logs/": b"", "logs/a.csv": TEXT, "__MACOSX/._a.csv": b"x"}),
    "xlsx": lambda: xlsx(about=[("Read me",)], roof=[("Roof\nlogger",), (), *ROWS]),
    "xlsx in a zip": lambda: zipped({"a.xlsx": xlsx(roof=ROWS)}),
    "Parquet": parquet,
    "HDF5 with gains": lambda: hdf5(
        {
            "data/time": (NANOSECONDS, {"unit": "s", "gain": 1e-9}),
            "data/voltage": ([2000] * 4, {"unit": "V", "gain": 1e-3}),
            "data/current": (np.array(VALUES) / 2 - 1, {"unit": "mA", "offset": 1}),
        }
    ),
    "HDF5 as pandas lays it out": lambda: hdf5(
        {
            "df/axis0": (np.array([b"P (mW)"]), {}),
            "df/axis1": (NANOSECONDS, {"kind": np.bytes_(b"datetime64")}),
            "df/block0_items": (np.array([b"P (mW)"]), {}),
            "df/block0_values": (np.array(VALUES)[:, None], {}),
        }
    ),
}


@pytest.mark.parametrize("name", PACKED)
def test_each_gives_what_the_text_gives(read, name):
    trace = read(PACKED[name]())
    assert trace.power * 1000 == pytest.approx(VALUES)
    assert (trace.samples, trace.step_seconds, trace.start) == (4, 60, START)
    assert trace.mean == pytest.approx(5)


@pytest.mark.parametrize("name", ["gzip", "zip from a Mac", "xlsx", "Parquet", "HDF5 with gains"])
def test_a_cut_file_is_refused(read, name):
    with pytest.raises(InputError, match="file cannot be read"):
        read(PACKED[name]()[:-40])


def test_one_of_several_is_chosen_and_never_guessed(read):
    book = xlsx(wall=[ROWS[0], *((time, 1) for time in TIMES[:2])], roof=ROWS)
    with pytest.raises(InputError, match=r"several sheets: 'roof', 'wall'.*--table roof"):
        read(book)
    assert read(book, table="wall").mean == 1
    archive = zipped({"about.txt": b"Our roof", "book.xlsx": book})
    with pytest.raises(InputError, match="--table book,roof"):
        read(archive, table="book")
    assert read(archive, table="book,roof").mean == pytest.approx(5)


def test_the_limit_holds_for_the_unpacked_size(read, monkeypatch):
    with h5py.File(file := io.BytesIO(), "w") as root:
        root.create_dataset("power", (10**12,), float, chunks=(1024,))
    monkeypatch.setattr(source, "MAX_BYTES", 20_000)
    long = TEXT * 500
    for content in (gzip.compress(long), zipped({"a": long}), xlsx(a=ROWS * 60), file.getvalue()):
        with pytest.raises(InputError, match="unpacks to more than the limit"):
            read(content)


def test_other_formats_are_named(read, monkeypatch):
    monkeypatch.setattr(containers, "find_spec", lambda name: None)
    for content, name in [
        (bz2.compress(TEXT), "bzip2"),
        (pickle.dumps(ROWS), "a pickle"),
        (b"\xd0\xcf\x11\xe0" + bytes(60), "Excel"),
        (b"PAR1" + bytes(60), r"Parquet.*harvestmac\[parquet\]"),
    ]:
        with pytest.raises(InputError, match=name):
            read(content)
