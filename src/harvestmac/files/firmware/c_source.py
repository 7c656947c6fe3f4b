"""The node's decoder and decision function in C99, with the numbers of one scenario."""

import re
from itertools import accumulate, groupby
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from harvestmac.files.firmware.payload import PAYLOAD_VERSION, recipients_of
from harvestmac.model.quantizer import quantizer_for
from harvestmac.model.scenario import Scenario
from harvestmac.model.values import Rayleigh, ValueModel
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
    scenario: Scenario, max_bytes: int, table: list[tuple[bytes, ...]], header: str
) -> tuple[str, str]:
    """Return the source and the header. `table` holds payloads by [state][node], or is empty."""
    users: dict[ValueModel, list[int]] = {}
    for number, node in enumerate(scenario.nodes, 1):
        users.setdefault(node.value, []).append(number)
    quantizer_of = {value: number for number, value in enumerate(users, 1)}
    nodes = []
    for name, node, own in zip(
        scenario.names, scenario.nodes, recipients_of(scenario), strict=True
    ):
        payloads, quantizer = [entry[own.number - 1] for entry in table], quantizer_of[node.value]
        fields = [f"{own.key}u", own.capacity, own.cost, own.codes, own.code_bits]
        fields += [f"thresholds_{quantizer}"]
        fields += ["NULL" if isinstance(node.value, Rayleigh) else f"ties_{quantizer}"]
        fields += [f"starts_{own.number}", f"table_{own.number}"] * bool(table)
        starts = list(accumulate(map(len, payloads), initial=0))
        nodes.append(
            {
                "name": _literal(name),
                "fields": fields,
                "starts": starts,
                "table": b"".join(payloads),
            }
        )
    # No autoescape: this is not HTML, and the only users' text has been through `_literal`.
    templates = Environment(
        loader=PackageLoader("harvestmac.files.firmware", "."),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.globals |= {
        "marker": _MARKER,
        "version": PAYLOAD_VERSION,
        "header": header,
        "max_bytes": max_bytes,
        "table": bool(table),
        "states": len(table),
        "nodes": nodes,
        "quantizers": [
            _quantizer(value, scenario.levels, numbers) for value, numbers in users.items()
        ],
    }
    return templates.get_template("node.c.j2").render(), templates.get_template(
        "node.h.j2"
    ).render()


def _quantizer(value: ValueModel, levels: int | None, users: list[int]) -> dict[str, Any]:
    quantizer = quantizer_for(value, levels)
    runs = [list(run) for _, run in groupby(enumerate(users), lambda pair: pair[1] - pair[0])]
    return {
        "users": [(run[0][1], run[-1][1]) for run in runs],
        "thresholds": ["INT32_MIN" if t == -(2**31) else t for t in quantizer.thresholds.tolist()],
        "ties": []
        if isinstance(value, Rayleigh)
        else [f"{tie}u" for tie in quantizer.ties.tolist()],
    }


def _literal(text: str) -> str:
    """Return a C string in which only plain characters stand for themselves."""
    data = text.encode(errors="replace")
    escaped = re.sub(rb"[^A-Za-z0-9 _.,-]", lambda found: b"\\%03o" % found[0][0], data)
    return f'"{escaped.decode()}"'
