"""The model written out over joint states, slowly and plainly, to check the fast code against."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog


def joint_levels(scenario):
    return list(itertools.product(*(range(node.capacity + 1) for node in scenario.nodes)))


def one_slot(scenario, regime, levels, chances):
    """Return {next levels: probability}, and [node][reward, sent, collided, level, empty, lost]."""
    nodes, name = scenario.nodes, scenario.regimes.names[regime]
    harvests = [node.harvest_in(name) for node in nodes]
    outcomes = [list(zip(h.amounts, h.probabilities, strict=True)) for h in harvests]
    following, figures = {}, np.zeros((len(nodes), 6))
    figures[:, 3] = levels
    figures[:, 4] = [level < node.cost for level, node in zip(levels, nodes, strict=True)]
    for sends in itertools.product((0, 1), repeat=len(nodes)):
        chance = math.prod(a if s else 1 - a for a, s in zip(chances, sends, strict=True))
        if chance == 0:
            continue
        for i in np.flatnonzero(sends):
            mean_value = nodes[i].value.expected(chances[i]) / chances[i]
            arrives = (1 - scenario.interference) ** (sum(sends) - 1)
            figures[i, 0] += chance * arrives * nodes[i].weight * mean_value
            figures[i, 1:3] += chance, chance * (1 - arrives)
        for arrivals in itertools.product(*outcomes):
            both, reached = chance * math.prod(p for _, p in arrivals), []
            for i, node in enumerate(nodes):
                level = levels[i] - node.cost * sends[i] + arrivals[i][0]
                figures[i, 5] += both * max(level - node.capacity, 0)
                reached.append(min(max(level, 0), node.capacity))
            following[tuple(reached)] = following.get(tuple(reached), 0) + both
    return following, figures


def after_sync(scenario, regime, levels):
    """Yield (regime, levels, probability) once a SYNC has been paid for."""
    owed = [((int(e), 1 - e % 1), (int(e) + 1, e % 1)) for e in scenario.sync_energy]
    for paid in itertools.product(*owed):
        left = tuple(max(level - n, 0) for level, (n, _) in zip(levels, paid, strict=True))
        for found, jump in enumerate(scenario.regime_jump[regime]):
            yield found, left, jump * math.prod(p for _, p in paid)


def brute_force_figures(plan):
    """Return the long-run figures per slot by [node, figure], from empty batteries."""
    scenario, sync = plan.scenario, plan.scenario.sync
    grid = joint_levels(scenario)
    states = list(itertools.product(sync.phases, range(len(scenario.regimes)), grid))
    transition = np.zeros((len(states), len(states)))
    totals, lengths = np.zeros((len(states), len(scenario.nodes), 6)), np.zeros(len(states))
    for number, (phase, regime, start) in enumerate(states):
        schedules = plan.schedules(start, phase=phase, regime=regime)
        mass, ends, slots = np.eye(len(grid))[grid.index(start)], {}, {}
        for age in itertools.takewhile(lambda _: mass.sum() > 1e-13, itertools.count()):  # noqa: B023
            rows = tuple(tuple(schedule.row(age)) for schedule in schedules)
            if rows not in slots:
                slots[rows] = _slot_arrays(scenario, regime, grid, rows)
            step, figures = slots[rows]
            counted = np.tensordot(mass, figures, 1)
            counted[:, 0] *= min(max(age + 1 - sync.airtime, 0), 1)
            totals[number] += counted
            lengths[number] += mass.sum()
            later = (phase + age + 1) % sync.period
            ends[later] = ends.get(later, 0) + mass @ step * sync.probability[later]
            mass = mass @ step * (1 - sync.probability[later])
        for later in sync.phases:
            for levels, ending in zip(grid, ends.get(later, np.zeros(len(grid))), strict=True):
                for found, left, chance in after_sync(scenario, regime, levels):
                    transition[number, states.index((later, found, left))] += ending * chance
    lazy = (np.eye(len(states)) + transition) / 2
    for _ in range(50):
        lazy = lazy @ lazy
        lazy /= lazy.sum(axis=1, keepdims=True)
    return np.tensordot(lazy[0], totals, 1) / (lazy[0] @ lengths)


def _slot_arrays(scenario, regime, grid, rows):
    step, figures = np.zeros((len(grid), len(grid))), []
    for number, levels in enumerate(grid):
        chances = [row[level] for row, level in zip(rows, levels, strict=True)]
        following, counted = one_slot(scenario, regime, levels, chances)
        figures.append(counted)
        for reached, chance in following.items():
            step[number, grid.index(reached)] = chance
    return step, np.array(figures)


def centralized_by_linear_program(scenario):
    """Return the best gain of a controller that sees everything, on the scenario's grid."""
    sync, oldest = scenario.sync, math.ceil(scenario.sync.airtime)
    axes = (
        range(sync.period),
        range(oldest + 1),
        range(len(scenario.regimes)),
        joint_levels(scenario),
    )
    index = {state: number for number, state in enumerate(itertools.product(*axes))}
    flows, rewards = [], []
    for (phase, age, regime, levels), number in index.items():
        later = (phase + 1) % sync.period
        options = [
            np.linspace(0, 1, scenario.levels) if level >= node.cost else [0.0]
            for level, node in zip(levels, scenario.nodes, strict=True)
        ]
        for chances in itertools.product(*options):
            following, figures = one_slot(scenario, regime, levels, chances)
            flow = np.zeros(len(index) + 1)
            flow[number], flow[-1] = -1, 1
            for reached, chance in following.items():
                plain = index[later, min(age + 1, oldest), regime, reached]
                flow[plain] += chance * (1 - sync.probability[later])
                for found, left, part in after_sync(scenario, regime, reached):
                    flow[index[later, 0, found, left]] += chance * sync.probability[later] * part
            flows.append(flow)
            rewards.append(figures[:, 0].sum() * min(max(age + 1 - sync.airtime, 0), 1))
    balance = np.eye(len(index) + 1)[-1]
    return -linprog(-np.array(rewards), A_eq=np.transpose(flows), b_eq=balance).fun
