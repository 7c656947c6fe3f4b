"""Every example in the README and the manual runs, as a reader would type it."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from helpers import ROOT

import harvestmac

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(<!-- (?:not run: [^\n]*|needs: (\w+) )-->\s*)?^```(\w+)\n(.*?)^```", re.M | re.S
)
# One process for a page, so that its Python blocks share their names.
PLAYER = """
import subprocess
for language, code in {blocks!r}:
    if language == "sh":
        subprocess.run(["sh", "-ec", code], check=True)
    else:
        exec(code)
"""


def examples(page):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [
        (kind, code)
        for mark, extra, kind, code in found
        if kind in ("sh", "python") and (not mark or (extra and find_spec(extra)))
    ]


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "page.py").write_text(PLAYER.format(blocks=examples(page)), encoding="utf-8")
    search_path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env=os.environ | {"PATH": search_path},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in readme] == []


def test_the_reference_covers_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in harvestmac.__all__:
        assert getattr(harvestmac, name).__doc__, name
        assert re.search(rf"`{name}\b", reference), name
