"""The pictures of the paper's experiments, each drawn from the rows of its CSV file."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from harvestmac.report.drawing import COLOURS, image_of
from harvestmac.studies.reproduce.experiments import FREQUENT_SYNC, RARE_SYNC, TWO_PARAMETER, Rows

_STYLES = {
    "best-response": ("#000000", "x", ":"),
    "wcsp": ("#0072B2", "o", "-"),
    "parametric": ("#D55E00", "s", "-"),
    TWO_PARAMETER: ("#E69F00", "D", "--"),
    "orthogonal": ("#009E73", "^", "-"),
    "round-robin": ("#56B4E9", "v", "--"),
    "symmetric": ("#CC79A7", "P", "-"),
}
_SLOT, _HARVEST = "Slots since SYNC", "Chance of harvesting a quantum"


def picture(name: str, rows: Rows) -> bytes:
    """Return the figure `name` as a PNG."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    _DRAWINGS[name](figure, rows)
    return image_of(figure, "png")


def _grouped(rows: Rows, *keys: str) -> dict[tuple, Rows]:
    groups: dict[tuple, Rows] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def _columns(rows: Rows, *keys: str) -> list[np.ndarray]:
    return [np.array([row[key] for row in rows]) for key in keys]


def _legend(figure: Figure, axes: Any, columns: int) -> None:
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns, frameon=False
    )
    for panel in figure.axes:
        panel.grid(alpha=0.25)


def _reward_surface(figure: Figure, rows: Rows) -> None:
    figure.set_size_inches(5.5, 4.4)
    axes, side = figure.subplots(), round(len(rows) ** 0.5)
    grids = [
        c.reshape(side, side) for c in _columns(rows, "probability_1", "probability_2", "reward")
    ]
    figure.colorbar(axes.contourf(*grids, levels=17), label="Expected reward")
    axes.set(xlabel="Node 1's chance of sending", ylabel="Node 2's chance of sending")
    axes.set_title("The reward of one slot")


def _transmission_probabilities(figure: Figure, rows: Rows) -> None:
    figure.set_size_inches(9, 8)
    panels = figure.subplots(4, 2, sharex=True)
    cases = _grouped(rows, "harvest", "start_1", "start_2")
    for axes, ((harvest, *start), case) in zip(panels.T.flat, cases.items(), strict=True):
        for (node,), own in _grouped(case, "node").items():
            style = {"color": COLOURS[node - 1], "label": f"node {node}", "linewidth": 1}
            axes.plot(*_columns(own, "slot", "probability"), marker=".", **style)
        axes.set_title(f"harvest {harvest}, from {tuple(start)}", fontsize="medium")
    for axes in panels[-1]:
        axes.set_xlabel(_SLOT)
    figure.supylabel("Mean chance of sending", fontsize="medium")
    figure.suptitle(f"The linear rule between SYNC slots, SYNC probability {RARE_SYNC}")
    _legend(figure, panels[0, 0], 2)


def _battery_levels(figure: Figure, rows: Rows) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for axes, ((harvest,), own) in zip(panels, _grouped(rows, "harvest").items(), strict=True):
        starts = _grouped(own, "start_1", "start_2")
        for colour, (start, case) in zip(COLOURS, starts.items(), strict=False):
            for (node,), line in _grouped(case, "node").items():
                style = {"color": colour, "linestyle": "-" if node == 1 else "--", "linewidth": 1.2}
                label = f"node {node}, from {start}"
                axes.plot(*_columns(line, "slot", "battery"), label=label, **style)
        axes.set(title=f"harvest {harvest}", xlabel=_SLOT)
    panels[0].set_ylabel("Mean battery level, quanta")
    figure.suptitle(f"Batteries under the linear rule, SYNC probability {RARE_SYNC}")
    _legend(figure, panels[0], 4)


def _by_method(axes: Any, rows: Rows, column: str) -> None:
    for (method,), own in _grouped(rows, "method").items():
        colour, marker, line = _STYLES[method]
        style = {"color": colour, "marker": marker, "linestyle": line, "markersize": 5}
        on_top = 3 if method == "best-response" else 2
        axes.plot(*_columns(own, "harvest", column), label=method, zorder=on_top, **style)
    axes.set_xlabel(_HARVEST)


def _inner_rewards(figure: Figure, rows: Rows) -> None:
    figure.set_size_inches(9, 4.8)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (start, own) in zip(
        panels, _grouped(rows, "start_1", "start_2").items(), strict=True
    ):
        _by_method(axes, own, "share")
        axes.set_title(f"from {start}")
    panels[0].set_ylabel("Share of the centralized reward")
    figure.suptitle(f"The reward up to the next SYNC, SYNC probability {FREQUENT_SYNC}")
    _legend(figure, panels[0], 4)


def _value_iteration(figure: Figure, rows: Rows) -> None:
    panels = figure.subplots(1, 2)
    titles = {
        "estimate": "Step of the value at (0, 0)",
        "gain": "Exact gain of the step's schedules",
    }
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        runs = _grouped(rows, "sync_probability")
        for colour, ((chance,), own) in zip(COLOURS, runs.items(), strict=False):
            label = f"SYNC probability {chance}"
            axes.plot(*_columns(own, "iteration", column), color=colour, marker=".", label=label)
        axes.axhline(rows[0]["centralized"], color="grey", linestyle="--", label="centralized")
        axes.set(title=title, xlabel="Iteration", ylabel="Reward per slot")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.suptitle(f"Relative value iteration with the linear rule, harvest {rows[0]['harvest']}")
    _legend(figure, panels[0], 3)


def _long_run_gain(figure: Figure, rows: Rows) -> None:
    figure.set_size_inches(9, 4.5)
    gains, shares = figure.subplots(1, 2)
    _by_method(gains, rows, "gain")
    _by_method(shares, rows, "share")
    bounds = _columns(next(iter(_grouped(rows, "method").values())), "harvest", "centralized")
    gains.plot(*bounds, color="grey", linestyle="--", label="centralized")
    gains.set_ylabel("Gain: reward per slot")
    shares.set_ylabel("Share of the centralized gain")
    figure.suptitle(f"The long-run gain, SYNC probability {RARE_SYNC}")
    _legend(figure, gains, 3)


_DRAWINGS: dict[str, Callable[[Figure, Rows], None]] = {
    "reward-surface": _reward_surface,
    "transmission-probabilities": _transmission_probabilities,
    "battery-levels": _battery_levels,
    "inner-rewards": _inner_rewards,
    "value-iteration": _value_iteration,
    "long-run-gain": _long_run_gain,
}
