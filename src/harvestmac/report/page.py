"""A plan as one self-contained HTML page."""

from base64 import b64encode
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from harvestmac.evaluation.rates import rates_of
from harvestmac.evaluation.results import Evaluation
from harvestmac.model.plan import Plan, require_plan
from harvestmac.planning.methods import BASELINES
from harvestmac.report.drawing import image_of
from harvestmac.report.plan_figures import FEW_NODES, plan_figures
from harvestmac.studies.overview import Overview, overview_of
from harvestmac.support.atomic import write_atomically
from harvestmac.support.progress import Deadline
from harvestmac.support.text import printable


@dataclass(frozen=True)
class Report:
    """A plan's `evaluation`, its page as `html`, and the page's Matplotlib `figures` by name."""

    evaluation: Evaluation
    upper_bound: float
    figures: dict[str, Figure] = field(repr=False)
    html: str = field(repr=False)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the page."""
        write_atomically(Path(path), self.html)


def make_report(plan: Plan, *, seed: int = 0, time_limit: float | None = None) -> Report:
    """Evaluate a plan and the baselines on its scenario, within `time_limit` seconds in all."""
    require_plan(plan)
    overview = overview_of(plan, seed, Deadline(time_limit))
    figures = plan_figures(overview)
    return Report(overview.evaluation, overview.upper_bound, figures, _html(overview, figures))


def _html(overview: Overview, figures: dict[str, Figure]) -> str:
    templates = Environment(
        loader=PackageLoader("harvestmac.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"show": format, "printable": printable}
    scenario, evaluation = overview.plan.scenario, overview.evaluation
    baselines = {name: each for name, each in overview.rivals.items() if name in BASELINES}
    return templates.get_template("page.html.j2").render(
        overview=overview,
        plan=overview.plan,
        scenario=scenario,
        evaluation=evaluation,
        few=len(scenario.nodes) <= FEW_NODES,
        rival=max(baselines, key=lambda name: baselines[name].gain),
        rates=rates_of(scenario, evaluation) if scenario.physical else None,
        harvests=[
            scenario.regimes.shares @ [node.harvest_in(r).mean for r in scenario.regimes.names]
            for node in scenario.nodes
        ],
        cut=any(each.limit_reached for each in (evaluation, *overview.rivals.values())),
        images={name: b64encode(image_of(each, "svg")).decode() for name, each in figures.items()},
    )
