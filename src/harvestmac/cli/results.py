"""Evaluations and schedules as text and as JSON."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from harvestmac.cli.output import print_table
from harvestmac.cli.physical import physical_document

if TYPE_CHECKING:
    from harvestmac.evaluation.results import Evaluation
    from harvestmac.model.schedule import Schedule
    from harvestmac.planning.solution import Solution

_MOST_NODES = 20


def evaluation_document(evaluation: "Evaluation") -> dict[str, Any]:
    return {
        "gain": evaluation.gain,
        "gain_stderr": evaluation.gain_stderr,
        "jain_index": evaluation.jain_index,
        "worst_reward": evaluation.worst_reward,
        "limit_reached": evaluation.limit_reached,
        "nodes": [asdict(node) for node in evaluation.nodes],
    }


def solution_document(solution: "Solution") -> dict[str, Any]:
    scenario = solution.plan.scenario
    return {
        "method": solution.method,
        "kind": solution.plan.kind,
        "upper_bound": solution.upper_bound,
        "bound_source": solution.bound_source,
        "gap": solution.gap,
        **evaluation_document(solution),
        "weights": [node.weight for node in scenario.nodes],
        "iterates": [asdict(iterate) for iterate in solution.iterates],
        **physical_document(scenario, solution),
    }


def bound_facts(solution: "Solution") -> list[tuple[str, str]]:
    return [
        ("Upper bound", f"{solution.upper_bound:.6g} ({solution.bound_source})"),
        ("Gap", f"{solution.gap:.2%}: no plan can be better by more"),
    ]


def gain_text(evaluation: "Evaluation") -> str:
    if evaluation.gain_stderr == 0:
        return f"{evaluation.gain:.6g} per slot"
    return f"{evaluation.gain:.5g} ± {evaluation.gain_stderr:.2g} per slot (one standard error)"


def fairness_text(evaluation: "Evaluation") -> str:
    return f"Jain's index {evaluation.jain_index:.3f}, worst reward {evaluation.worst_reward:.4g}"


def print_nodes(evaluation: "Evaluation") -> None:
    """Print each node's figures. A long list keeps its two ends."""
    header = ("Node", "Reward", "Attempts", "Collisions", "Battery", "Too empty", "Overflow")
    rows: list[tuple[str, ...]] = [
        (
            node.name,
            f"{node.reward:.4g}",
            f"{node.attempt_rate:.4g}",
            f"{node.collision_rate:.2g}",
            f"{node.mean_battery:.2f}",
            f"{node.starved_share:.1%}",
            f"{node.overflow_rate:.2g}",
        )
        for node in evaluation.nodes
    ]
    if len(rows) > _MOST_NODES:
        rows[5:-5] = [(f"({len(rows) - 10:,} more in --json)", *[""] * 6)]
    print()
    print_table(header, rows)


def print_schedule(name: str, schedule: "Schedule") -> None:
    rows, levels = schedule.rows.shape
    print_table([f"{name}: chance of sending at each battery level"], [])
    print_table(
        ["Slot", *map(str, range(levels))],
        [[str(age), *(f"{a:.3g}" for a in row)] for age, row in enumerate(schedule.rows.tolist())],
    )
    print(f"After slot {rows - 1}, go on at slot {schedule.loop_from}.")
