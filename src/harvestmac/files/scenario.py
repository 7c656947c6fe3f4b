"""Reading and writing scenario files, which are TOML."""

import re
import tomllib
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from harvestmac.files.scenario_document import scenario_document, scenario_from_document
from harvestmac.model.scenario import Scenario, require_scenario
from harvestmac.model.staleness import warn_if_sync_is_rare
from harvestmac.support.atomic import write_atomically
from harvestmac.support.errors import InputError
from harvestmac.support.text import decode, read_bytes

MAX_SCENARIO_BYTES = 20_000_000


def load_scenario(path: str | PathLike[str]) -> Scenario:
    """Read a scenario file. One in physical units is turned into quanta, and its traces fitted."""
    scenario = scenario_from_document(read_scenario_document(Path(path)), Path(path))
    warn_if_sync_is_rare(scenario)
    return scenario


def read_scenario_document(path: Path) -> dict[str, Any]:
    """Return a scenario file's tables, unchecked."""
    text = decode(read_bytes(path, MAX_SCENARIO_BYTES), path)
    if text.lstrip().startswith("{"):
        raise InputError(f"{path}: this is JSON, perhaps a plan. Give a scenario, which is TOML.")
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:  # text copied from a web page has spaces that only look plain
        return tomllib.loads(re.sub("[\u00a0\u2007\u202f]", " ", text))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Write each line as key = value, with a decimal "
            'point in numbers and "straight quotes" around text. Write a path with / and not \\.'
        ) from None


def save_scenario(scenario: Scenario, path: str | PathLike[str]) -> None:
    """Write a scenario file that `load_scenario` reads back as the same scenario."""
    import tomli_w

    require_scenario(scenario)
    write_atomically(Path(path), tomli_w.dumps(scenario_document(scenario)))
