"""What the simulators draw: a packet's value, whether it is sent, and whether it arrives."""

import math
from typing import Any, NamedTuple

import numpy as np

from harvestmac.model.derived import per_scenario
from harvestmac.model.paced import Pacing
from harvestmac.model.scenario import Scenario
from harvestmac.model.values import DiscreteValue, Rayleigh
from harvestmac.support.compiled import subroutine
from harvestmac.support.draws import pick, uniform

HARVEST_DRAW, VALUE_DRAW, TIE_DRAW, PAYMENT_DRAW, CHANNEL_DRAW, HEARING_DRAW = range(6)
DRAWS = 6
COLLIDED, LOST, ARRIVED = range(3)
NEVER = 2**62


class Radios(NamedTuple):
    """Arrays by node."""

    weight: np.ndarray
    snr: np.ndarray  # 0 where values come from atoms
    atom_values: np.ndarray  # [node, atom]
    atom_chances: np.ndarray  # [node, atom]
    min_interval: np.ndarray
    packet_loss: np.ndarray
    arrival: np.ndarray
    acknowledged: bool
    interference: float
    keys: np.ndarray  # [node, kind of draw]


class Thresholds(NamedTuple):
    """How a node sends with each chance of its palette, by [node, choice]."""

    value: np.ndarray
    tie: np.ndarray
    hopeless: np.ndarray  # a larger draw gives a Rayleigh value below the threshold


def radios_of(scenario: Scenario, keys: np.ndarray) -> Radios:
    return _unkeyed_radios(scenario)._replace(keys=keys)


@per_scenario
def _unkeyed_radios(scenario: Scenario) -> Radios:
    nodes = scenario.nodes
    atoms = {i: n.value.atoms() for i, n in enumerate(nodes) if isinstance(n.value, DiscreteValue)}
    table = np.zeros((2, len(nodes), max((len(a[0]) for a in atoms.values()), default=1)))
    for node, pair in atoms.items():
        table[:, node, : len(pair[0])] = pair
    return Radios(
        np.array([node.weight for node in nodes]),
        np.array([node.value.snr if isinstance(node.value, Rayleigh) else 0.0 for node in nodes]),
        table[0],
        table[1],
        np.array([node.min_interval for node in nodes]),
        np.array([node.packet_loss for node in nodes]),
        np.array([node.arrival for node in nodes]),
        scenario.acknowledged,
        scenario.interference,
        np.zeros(0),
    )


def thresholds_of(scenario: Scenario, radios: Radios, palette: np.ndarray) -> Thresholds:
    rules = [node.value.threshold(row) for node, row in zip(scenario.nodes, palette, strict=True)]
    values = np.array([value for value, _ in rules])
    with np.errstate(all="ignore"):
        hopeless = np.exp(-np.expm1(values) / radios.snr[:, None]) * (1 + 1e-9)
    return Thresholds(values, np.array([tie for _, tie in rules]), hopeless)


@subroutine
def has_reading(radios: Radios, node: int, slot: int) -> bool:
    """It draws from the far end of another stream."""
    chance = radios.arrival[node]
    return chance == 1 or uniform(radios.keys[node, HEARING_DRAW], NEVER + slot) < chance


@subroutine
def value_at(radios: Radios, node: int, share: float) -> float:
    """Return the value of a packet that just makes the top `share` of the node's packets."""
    if radios.snr[node] > 0:
        snr = -radios.snr[node] * math.log(share)
        return math.log(1 + snr) if snr > 1e-3 else math.log1p(snr)  # which is three times as slow
    return radios.atom_values[node, pick(radios.atom_chances[node], share)]


@subroutine
def offered_value(radios: Radios, rule: Thresholds, node: int, choice: int, slot: int) -> float:
    """Draw the value of a node's packet, and return it if the node sends it. Otherwise -1."""
    draw = uniform(radios.keys[node, VALUE_DRAW], slot)
    if radios.snr[node] > 0 and draw > rule.hopeless[node, choice]:  # spares two logarithms
        return -1.0
    value = value_at(radios, node, draw)
    if value == rule.value[node, choice]:
        sends = uniform(radios.keys[node, TIE_DRAW], slot) < rule.tie[node, choice]
        return value if sends else -1.0
    return value if value > rule.value[node, choice] else -1.0


@subroutine
def fate(radios: Radios, node: int, slot: int, others: int) -> int:
    """Return what becomes of a packet that shares its slot with `others`."""
    if others == 0 and radios.packet_loss[node] == 0:
        return ARRIVED
    draw, spared = (
        uniform(radios.keys[node, CHANNEL_DRAW], slot),
        (1 - radios.interference) ** others,
    )
    if draw >= spared:
        return COLLIDED
    return LOST if draw < spared * radios.packet_loss[node] else ARRIVED


@subroutine
def band_of(pacing: Any, kind: int, level: int, band: int) -> int:
    """Return the band of a battery level, searching `pacing.floors` from `band`."""
    while level < pacing.floors[kind, band]:
        band -= 1
    while band + 1 < pacing.floors.shape[1] and level >= pacing.floors[kind, band + 1]:
        band += 1
    return band


@subroutine
def next_turn(pacing: Pacing, node: int, clock: int) -> int:
    """Return the first count of the turn clock, from `clock` on, that is the node's turn."""
    wait = NEVER
    for turn in range(pacing.periods.shape[1]):
        if pacing.periods[node, turn] > 0:
            wait = min(wait, (pacing.offsets[node, turn] - clock) % pacing.periods[node, turn])
    return clock + wait
