"""Tabulated plans against the best known ones, and on-line plans against tabulated ones."""

from collections.abc import Iterator

from measure import Measurement, show
from reference import BEST_KNOWN, HARVESTS, paper_network

import harvestmac as hm
from harvestmac.model.plan import TabulatedPlan, handouts
from harvestmac.model.schedule import pack


def against_best_known(time_limit: float | None, target: float) -> Iterator[Measurement]:
    setting = f"`--time-limit {time_limit}`" if time_limit else "default settings"
    for sync, gains in BEST_KNOWN.items():
        shares = [
            100 * hm.solve(paper_network(harvest, sync), time_limit=time_limit).gain / known
            for harvest, known in zip(HARVESTS, gains, strict=True)
        ]
        label = f"share of best known, β = {sync}, {setting}, worst of five harvests"
        yield Measurement(label, min(shares), "%", at_least=target)


def online_share(scenario: hm.Scenario) -> float:
    """Write the on-line plan out as a table, so that both gains are exact."""
    online = hm.solve(scenario, kind="online").plan
    table = pack([handout.schedules for handout in handouts(online)])
    gain = hm.evaluate(TabulatedPlan(scenario, online.method, table)).gain
    return 100 * gain / hm.solve(scenario, kind="tabulated").gain


def measurements() -> Iterator[Measurement]:
    yield from against_best_known(None, 99.9)
    for nodes in (2, 3):
        worst = min(online_share(paper_network(harvest, nodes=nodes)) for harvest in HARVESTS)
        label = f"on-line gain over tabulated, {nodes} nodes, worst of five harvests"
        yield Measurement(label, worst, "%", at_least=99)
    yield from against_best_known(30, 99.99)


if __name__ == "__main__":
    show(measurements())
