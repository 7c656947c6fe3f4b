import base64
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from helpers import HOSTILE_NAME, ROOT, run_json
from networks import many_nodes, paper_network, random_scenario

from harvestmac import Node, Scenario, Sync, load_scenario, make_report, save_plan, solve


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def solution():
    scenario, names = paper_network(), (HOSTILE_NAME, "_$\\frac$ 节点")
    nodes = [replace(node, name=name) for node, name in zip(scenario.nodes, names, strict=True)]
    return solve(replace(scenario, nodes=nodes))


def test_the_page_answers_first_and_names_stay_text(solution, tmp_path):
    save_plan(solution.plan, tmp_path / "plan.json")
    assert run_json("report", "plan.json", cwd=tmp_path)["gain"] == pytest.approx(solution.gain)
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    order = [f"{solution.gain:.4f}", f"{solution.gap:.2%}", "aloha", "Who sends", HOSTILE_NAME]
    assert sorted(order, key=page.text.index) == order
    assert "script" not in page.tags
    assert len(page.sources) == 5
    assert all(source.startswith("data:image/svg+xml;base64,") for source in page.sources)
    turns = ElementTree.fromstring(base64.b64decode(page.sources[1].partition(",")[2]))
    assert all(name in "".join(turns.itertext()) for name in solution.plan.scenario.names)


def test_the_figures_show_the_plan(solution):
    figures, plan = make_report(solution.plan).figures, solution.plan
    assert figures["gains"].axes[0].patches[-1].get_width() == pytest.approx(solution.gain)
    start = [round(line.get_ydata()[0]) for line in figures["batteries"].axes[0].lines]
    first_slot = [bars[0].get_height() for bars in figures["turns"].axes[0].containers]
    assert first_slot == [s.rows[0, e] for s, e in zip(plan.schedules(start), start, strict=True)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("scenario", "method"),
    [
        (lambda: Scenario([Node(1, 1, 0.0)], Sync(1.0)), "best-response"),
        (lambda: random_scenario(1), "best-response"),
        (lambda: random_scenario(4), "aloha"),
        (lambda: many_nodes(12, 0.5), "best-response"),
        (lambda: many_nodes(12, 0.5), "round-robin"),
        (lambda: load_scenario(ROOT / "examples" / "greensboro.toml"), "round-robin"),
    ],
)
def test_every_kind_of_plan(scenario, method):
    solution = solve(scenario(), method)
    report = make_report(solution.plan, time_limit=2)
    text = Page(report.html).text
    assert all(name in text for name in solution.plan.scenario.names)
    assert not re.search(r"\b(nan|inf|None)\b", text)
    assert ("packets an hour" in text) == bool(solution.plan.scenario.physical)
    assert all(any(a.get_xlabel() for a in figure.axes) for figure in report.figures.values())


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_it_fits_a_narrow_screen(solution, tmp_path):
    make_report(solution.plan).save(tmp_path / "report.html")
    (tmp_path / "phone.html").write_text(
        '<iframe src="report.html" width="340" onload="const page = this.contentDocument;'
        "const fits = c => c.getBoundingClientRect().right <= 340 && c.scrollWidth<=c.clientWidth;"
        "const whole = page.documentElement.scrollWidth <= 340;"
        "document.title = [whole && [...page.querySelectorAll('td')].every(fits),"
        '[...page.images].filter(image => image.naturalWidth).length]"></iframe>'
    )
    flags = ["--headless", "--no-sandbox", "--allow-file-access-from-files", "--dump-dom"]
    flags += ["--disable-background-networking", f"--user-data-dir={tmp_path / 'profile'}"]
    command = ["chromium", *flags, (tmp_path / "phone.html").as_uri()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert "<title>true,5</title>" in done.stdout
