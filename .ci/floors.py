"""Print pip constraints that hold each dependency in pyproject.toml to its lowest version."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path(sys.argv[1]).read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["wcsp"]:
    floor = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
    if floor is None:
        sys.exit(f"{requirement}: state its lowest version, as in name>=1.2.")
    print("==".join(floor.groups()))
