"""What any play in joules keeps of its nodes, and the figures that follow from it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from itertools import starmap

import numpy as np

from harvestmac.in_joules import play_arrays as at
from harvestmac.in_joules.play_arrays import State, Stores
from harvestmac.model.derived import per_scenario
from harvestmac.model.physical import HOUR
from harvestmac.model.quanta import ROUNDING
from harvestmac.model.scenario import Scenario
from harvestmac.model.supply import Supply
from harvestmac.radio import DRAWS, NEVER, radios_of
from harvestmac.results.evaluation import (
    FIGURES,
    Evaluation,
    Figure,
    evaluation_of,
    with_ages,
    with_peaks,
)
from harvestmac.results.service import EnergyAccount, NodeService, Service
from harvestmac.support.draws import random_keys

# Packets in order of time: their slots, nodes, which arrived, and without SYNC their channels.
Log = Callable[..., None]

_REPLAY_DRAWS = 5


class Ledger(ABC):
    """Each store starts at its initial charge. `state` counts time in ticks of `tick_seconds`.

    Plays with one `seed` and `stream` meet the same draws.
    """

    share = 1.0  # of the nodes that are really played

    def __init__(
        self,
        scenario: Scenario,
        supply: Supply,
        seed: int,
        stream: int,
        tick_seconds: float,
        room: int,
    ) -> None:
        assert scenario.physical is not None
        self._scenario, self._physical, count = scenario, scenario.physical, len(scenario.nodes)
        self.ticks_per_slot = scenario.physical.slot_seconds / tick_seconds
        keys = random_keys(DRAWS * count + 1, seed, _REPLAY_DRAWS, stream)
        self._key, self.radios = keys[0], radios_of(scenario, keys[1:].reshape(count, DRAWS))
        self.stores = _stores_of(scenario, tick_seconds)._replace(
            trace_of=supply.trace_of,
            factor=supply.factor * tick_seconds,
            steady=supply.steady * tick_seconds,
        )
        self.initial = self.stores.storage * [node.initial_charge for node in scenario.nodes]
        self.state = State(
            np.zeros(at.LOGGED + 1, np.int64),
            np.zeros((count, at.JOULE_COLUMNS)),
            np.zeros((count, at.COUNT_COLUMNS), np.int64),
            np.zeros((count, 2 ** (room + 2).bit_length()), np.int64),
            max(int(np.ceil(HOUR / tick_seconds - 1e-9)), 1),
            np.inf if scenario.age_limit is None else scenario.age_limit * self.ticks_per_slot,
        )
        self.state.joules[:, at.STORED], self.state.joules[:, at.PATIENCE] = self.initial, -1.0
        self.state.counts[:, at.IS_ON] = (
            self.initial >= self.stores.restart - ROUNDING * self.stores.quantum
        )
        self.state.counts[:, [at.LAST_SENT, at.SPACED_FROM]] = -NEVER

    @abstractmethod
    def advance(self, end: int) -> None:
        """Play up to slot `end`."""

    def _make_room(self, packets: int) -> None:
        """Let each node's last hour hold so many more."""
        recent, busiest = self.state.recent, self.state.counts[:, at.MOST_IN_HOUR].max()
        if busiest >= recent.shape[1] - 1 - packets:
            self.state = self.state._replace(recent=np.tile(recent, 2))

    @property
    def _tick(self) -> int:
        return int(self.state.clock[at.SLOT])

    @property
    def slot(self) -> int:
        return round(self._tick / self.ticks_per_slot)

    @property
    def levels(self) -> np.ndarray:
        return (self.state.joules[:, at.STORED] / self.stores.quantum + ROUNDING).astype(np.int64)

    @property
    def age_area(self) -> np.ndarray:
        """The integral of each node's age since the start, in slots squared."""
        waiting = self._tick - self.state.counts[:, at.LAST_DELIVERED]
        return (self.state.joules[:, at.AGE_AREA] + waiting**2.0 / 2) / self.ticks_per_slot**2

    @property
    def overdue(self) -> np.ndarray:
        """Each node's slots above the age limit."""
        waiting = self._tick - self.state.counts[:, at.LAST_DELIVERED] - self.state.age_limit
        return (self.state.joules[:, at.OVERDUE] + np.maximum(waiting, 0)) / self.ticks_per_slot

    @property
    def silences(self) -> tuple[np.ndarray, np.ndarray]:
        """Each node's longest silence so far, and the slot in which it ended."""
        counts = self.state.counts
        waiting = self._tick - counts[:, at.LAST_DELIVERED]
        ends = np.where(waiting > counts[:, at.SILENCE], self._tick, counts[:, at.SILENCE_END])
        longest = np.maximum(waiting, counts[:, at.SILENCE])
        return longest / self.ticks_per_slot, ends / self.ticks_per_slot

    def evaluation(self, period: str, stderrs: tuple[float, ...], cut: bool) -> Evaluation:
        """Return the figures so far, with standard errors: of the gain, the age, and any peaks."""
        joules, counts, scenario = self.state.joules, self.state.counts, self._scenario
        totals = np.zeros((len(joules), FIGURES))
        totals[:, Figure.REWARD] = joules[:, at.REWARD]
        totals[:, Figure.ATTEMPTS] = counts[:, at.SENT]
        totals[:, Figure.COLLISIONS] = counts[:, at.COLLIDED]
        totals[:, Figure.BATTERY] = (
            joules[:, at.STORED_SUM] / self.stores.quantum / self.ticks_per_slot
        )
        totals[:, Figure.STARVED] = counts[:, at.STARVED] / self.ticks_per_slot
        totals[:, Figure.OVERFLOW] = joules[:, at.OVERFLOW] / self.stores.quantum
        found = evaluation_of(scenario, totals / self.slot, stderrs[0], cut)
        found = with_ages(scenario, found, self.age_area / self.slot, stderrs[1])
        rates = (counts[:, at.DELIVERED] / self.slot, self.overdue / self.slot)
        found = with_peaks(scenario, found, *rates, stderrs[2:] or (0.0, 0.0))
        return replace(found, service=self._service(period))

    def _service(self, period: str) -> Service:
        scenario, slot = self._scenario, self._physical.slot_seconds
        joules, counts, seconds = self.state.joules, self.state.counts, self.slot * slot
        spent = counts[:, at.SENT] * self.stores.packet
        rest = joules[:, [at.SYNC, at.SLEEP, at.LOSSES, at.OVERFLOW, at.STORED]]
        accounts = np.column_stack([self.initial, joules[:, at.HARVEST], spent, rest]).tolist()
        packets = counts[:, at.DELIVERED] * HOUR / seconds
        ages, silences = self.age_area / self.slot * slot, self.silences[0] * slot
        on_air = np.minimum(list(map(self._physical.air_seconds, self._physical.hardware)), HOUR)
        duty = counts[:, at.MOST_IN_HOUR] * on_air / HOUR
        is_counted = (self.stores.wake > 0) | scenario.is_unslotted
        wake_ups = (counts[:, at.WAKE_UPS] * HOUR / seconds).tolist()
        worst = silences.argmax()
        is_first = self.silences[0][worst] == self.silences[1][worst] < self.slot
        off = counts[:, at.OFF] / self._tick
        columns = (
            packets,
            ages,
            silences,
            duty,
            off,
            counts[:, at.BROWN_OUTS],
            counts[:, at.MISSED],
        )
        lists = [
            scenario.names,
            *(column.tolist() for column in columns),
            starmap(EnergyAccount, accounts),
            (rate if known else None for rate, known in zip(wake_ups, is_counted, strict=True)),
        ]
        nodes = starmap(NodeService, zip(*lists, strict=True))
        return Service(
            float(packets.sum()),
            float(scenario.age_weights @ ages),
            float(silences.max()),
            float(duty.max()),
            float(off.mean()),
            int(counts[:, at.BROWN_OUTS].sum()),
            period,
            seconds,
            tuple(nodes),
            waited_at_start=bool(is_first and self.initial[worst] < self.stores.restart[worst]),
        )


@per_scenario
def _stores_of(scenario: Scenario, slot: float) -> Stores:
    """Return them without a harvest."""
    physical = scenario.physical
    assert physical is not None
    hardware, wake = physical.hardware, np.array([own.wake_joules for own in physical.hardware])
    idle = [scenario.idle_slots(node) if joules else 1 for node, joules in enumerate(wake)]
    cost = np.array([node.cost for node in scenario.nodes])
    leaks = [(own.leak_amperes, own.leak_siemens, own.leak_per_second) for own in hardware]
    volts = [((own.empty_volts or 0) ** 2, 2 / (own.farads or np.inf)) for own in hardware]
    good_for = np.array([physical.clock_seconds(own) / slot for own in hardware])
    return Stores(
        np.array([own.storage_joules for own in hardware]),
        np.array([own.quantum(each) for own, each in zip(hardware, cost.tolist(), strict=True)]),
        cost,
        np.array([own.packet_joules for own in hardware]),
        np.array([physical.restart_joules(own) for own in hardware]),
        np.array([own.sleep_watts * slot for own in hardware]),
        np.array([own.charger_efficiency for own in hardware]),
        0 * cost,
        0 * wake,
        0 * wake,
        np.hstack([np.array(leaks) * slot, volts]),
        np.clip(good_for, 0, NEVER // 2).astype(np.int64),
        wake,
        np.ceil(idle).astype(np.int64),
    )
