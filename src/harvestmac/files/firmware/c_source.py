"""The node's decoder and decision function in C99, with the numbers of one plan."""

import re
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from harvestmac.files.firmware.c_data import c_data
from harvestmac.model.plan import Plan
from harvestmac.support.atomic import check_writable
from harvestmac.support.errors import InputError

_MARKER = "/* Written by 'harvestmac export'. Export again instead of editing it."


def c_paths(path: Path) -> tuple[Path, Path]:
    """Return the source file and the header, of which the user named one."""
    if path.suffix.lower() not in (".c", ".h") or not re.fullmatch(r"[\w .+-]+", path.name):
        raise InputError(f"{path}: is no name for C code. Give a plain one such as node.c.")
    other = path.with_suffix(".h" if path.suffix.lower() == ".c" else ".c")
    for each in (path, other):
        check_writable(each)
        if each.is_file() and each.read_bytes()[: len(_MARKER)] not in (_MARKER.encode(), b""):
            raise InputError(f"{each}: is your own, and would be overwritten. Choose another name.")
    return (path, other) if other.suffix == ".h" else (other, path)


def c_files(
    plan: Plan, max_bytes: int, table: list[tuple[bytes, ...]], header: str
) -> tuple[str, str]:
    """Return the source and the header. `table` holds payloads by [state][node], or is empty."""
    # No autoescape: this is not HTML, and the only users' text has been through `_literal`.
    templates = Environment(
        loader=PackageLoader("harvestmac.files.firmware", "."),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.globals |= c_data(plan, table) | {
        "marker": _MARKER,
        "header": header,
        "max_bytes": max_bytes,
        "names": list(map(_literal, plan.scenario.names)),
    }
    source, declarations = (templates.get_template(f"node.{part}.j2").render() for part in "ch")
    return source, declarations


def _literal(text: str) -> str:
    """Return a C string in which only plain characters stand for themselves."""
    data = text.encode(errors="replace")
    escaped = re.sub(rb"[^A-Za-z0-9 _.,-]", lambda found: b"\\%03o" % found[0][0], data)
    return f'"{escaped.decode()}"'
