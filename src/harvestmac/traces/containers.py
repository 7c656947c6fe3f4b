"""Archives and binary tables. Each becomes the text of one table, so that one reader serves all."""

import csv
import gzip
import io
import re
import warnings
import zipfile
from importlib.util import find_spec
from typing import Any

from harvestmac.support.errors import InputError
from harvestmac.traces.request import Request

_CELL_BYTES = 16  # about what a cell takes as text
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old or a password-protected Excel file",
    rb"PK\x03\x04.{26}mimetype": "an OpenDocument file",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "bzip2, xz, 7z, RAR or zstd",
    rb".{257}ustar": "a tar archive",
    rb"CDF[\x01\x02\x05]": "NetCDF",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"\x80[\x02-\x05]|\x93NUMPY": "a pickle or a NumPy file",
    rb"SQLite format": "an SQLite database",
    rb"%RLD": "RocketLogger's binary format",
}


def as_text(content: bytes, limit: int, request: Request, depth: int = 3) -> bytes:
    """Return `content`, or the table in it. `limit` holds for its unpacked size too."""
    for sign, name in _NOT_READ.items():
        if re.match(sign, content, re.DOTALL):
            raise request.error(f"this is {name}, which is not read. Save the table as CSV.")
    for mark, (name, reader) in _READERS.items():
        if depth and content.startswith(mark):
            try:
                inner = reader(io.BytesIO(content), limit, request)
            except InputError:
                raise
            except Exception as error:  # these libraries raise errors of a dozen kinds
                raise request.error(
                    f"this {name} file cannot be read ({str(error)[:100]}). Save it again."
                ) from None
            return as_text(inner, limit, request, depth - 1)
    return content


def _check_size(size: int, limit: int, request: Request) -> None:
    if size > limit:
        raise request.error(f"unpacks to more than the limit of {limit / 1e6:,.0f} MB. Split it.")


def _chosen(sizes: dict[Any, int], holder: str, request: Request) -> Any:
    if not sizes:
        raise request.error("it holds no table. Export the measurements again.")
    names = {str(at): name for at, name in enumerate(sizes, 1)}
    largest_first = dict(sorted(names.items(), key=lambda item: -sizes[item[1]]))
    return names[request.choose("table", largest_first, f"it holds several {holder}")]


def _gzip(file: io.BytesIO, limit: int, request: Request) -> bytes:
    with gzip.open(file) as stream:
        _check_size(stream.seek(limit + 1), limit, request)  # seeking keeps nothing in memory
        stream.seek(0)
        return stream.read()


def _zip(file: io.BytesIO, limit: int, request: Request) -> bytes:
    archive = zipfile.ZipFile(file)
    sizes = {entry.filename: entry.file_size for entry in archive.infolist() if entry.file_size}
    if "xl/workbook.xml" in sizes:
        _check_size(sum(sizes.values()), limit, request)
        with warnings.catch_warnings(action="ignore"):  # about styles
            return _xlsx(file, limit, request)
    sizes = {name: size for name, size in sizes.items() if not re.search(r"(^|/)\.[^./]", name)}
    name = _chosen(sizes, "files", request)
    _check_size(sizes[name], limit, request)
    return archive.open(name).read(sizes[name])


def _xlsx(file: io.BytesIO, limit: int, request: Request) -> bytes:
    from openpyxl import load_workbook

    book = load_workbook(file, read_only=True, data_only=True)
    sizes: dict[str, int] = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs write wrong ones
        head = sheet.iter_rows(max_row=400, values_only=True)
        sizes[sheet.title] = sum(str(cell)[:1].isdigit() for row in head for cell in row)
    sizes = {title: size for title, size in sizes.items() if size > 1}  # not the read-me
    sheet, text = book[_chosen(sizes, "sheets", request)], io.StringIO()
    width = max(map(len, sheet.iter_rows(max_row=400, values_only=True)))
    for row in sheet.iter_rows(max_col=width, values_only=True):
        csv.writer(text).writerow(" ".join(c.split()) if isinstance(c, str) else c for c in row)
        _check_size(text.tell(), limit, request)
    return text.getvalue().encode()


def _parquet(file: io.BytesIO, limit: int, request: Request) -> bytes:
    if not find_spec("pyarrow"):
        raise request.error("reading Parquet needs pyarrow: pip install 'harvestmac[parquet]'.")
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    table, text = parquet.ParquetFile(file), io.BytesIO()
    _check_size(table.metadata.num_rows * len(table.schema) * _CELL_BYTES, limit, request)
    for batch in table.iter_batches():
        arrow_csv.write_csv(batch, text, arrow_csv.WriteOptions(include_header=not text.tell()))
        _check_size(text.tell(), limit, request)
    return text.getvalue()


def _hdf5(file: io.BytesIO, limit: int, request: Request) -> bytes:
    from harvestmac.traces.hdf5 import as_frame, find_tables

    tables = find_tables(file)
    sizes = {name: sum(array.size for array in arrays) for name, arrays in tables.items()}
    name = _chosen(sizes, "groups", request)
    _check_size(sizes[name] * _CELL_BYTES, limit, request)
    return as_frame(tables[name]).to_csv(index=False).encode()


_READERS = {
    b"\x1f\x8b": ("gzip", _gzip),
    b"PK\x03\x04": ("ZIP or spreadsheet", _zip),
    b"PAR1": ("Parquet", _parquet),
    b"\x89HDF": ("HDF5", _hdf5),
}
