"""A store between two events. Time passes in whole slots, which a lone node takes very short."""

import math

from harvestmac.in_joules import play_arrays as at
from harvestmac.in_joules.play_arrays import State, Stores
from harvestmac.in_joules.timeline import Timeline
from harvestmac.model.quanta import ROUNDING
from harvestmac.support.compiled import subroutine

_LEAK_STEP = 1 / 64  # of the store: leakage is taken anew after so large a change
_TRAIN_LEAK_STEP = 1 / 16  # the same in a rehearsal
_BAND_PARTS = 8  # a train may run on into the next band by one of so many


@subroutine
def harvest_in(stores: Stores, timeline: Timeline, node: int, segment: int) -> float:
    reading = timeline.readings[segment, stores.trace_of[node]]
    return reading * stores.factor[node] + stores.steady[node]


@subroutine
def train_slack(low: int, high: int, level: int) -> int:
    """Without it, a store that hovers between two bands would end every train at once."""
    return (min(high, level + level - low) - low) // _BAND_PARTS


@subroutine
def straight(
    stores: Stores,
    state: State,
    node: int,
    harvest: float,
    drain: float,
    low: int,
    high: int,
    slots: int,
) -> tuple[int, float]:
    """Return for how many of `slots` the store keeps within these levels, and its leakage then."""
    stored, storage, is_on = (
        state.joules[node, at.STORED],
        stores.storage[node],
        state.counts[node, at.IS_ON],
    )
    leak, quantum = _leak(stores, node, stored), stores.quantum[node]
    net = harvest * stores.efficiency[node] - is_on * stores.sleep[node] - leak - drain
    distance = math.inf
    if net > 0 and stored < storage:
        distance = (
            (high - ROUNDING) * quantum if is_on else stores.restart[node] - ROUNDING * quantum
        )
        distance = min(distance, storage) - stored if leak > 0 or distance <= storage else math.inf
    elif net < 0 and (is_on or stored > 0):
        distance = stored - (low * is_on - ROUNDING) * quantum
    if leak > 0 and distance < math.inf:
        distance = min(distance, storage * (_TRAIN_LEAK_STEP if drain else _LEAK_STEP))
    if distance < abs(net) * slots:
        slots = max(math.ceil(distance / abs(net)), 1)
    if leak > 0 and slots > 1:
        leak = _leak(stores, node, min(max(stored + net * (slots - 1) / 2, 0.0), storage))
    return slots, leak


@subroutine
def level_of(stores: Stores, state: State, node: int) -> int:
    return int(state.joules[node, at.STORED] / stores.quantum[node] + ROUNDING)


@subroutine
def _leak(stores: Stores, node: int, stored: float) -> float:
    leak = stores.leak[node]
    squared = max(leak[3] + leak[4] * stored, 0.0)
    by_current = leak[0] * math.sqrt(squared) if leak[0] > 0 else 0.0
    return by_current + leak[1] * squared + leak[2] * stored


@subroutine
def flow(stores: Stores, state: State, node: int, slots: int, harvest: float, leak: float) -> None:
    """Let `slots` slots pass. The store can run out or restart only in the last of them."""
    joules, counts, storage = state.joules[node], state.counts[node], stores.storage[node]
    sleep, lost = (
        counts[at.IS_ON] * stores.sleep[node],
        harvest * (1 - stores.efficiency[node]) + leak,
    )
    stored, net = joules[at.STORED], harvest - sleep - lost
    moving = slots if stored > 0 or net > 0 else 0
    if stored + net * (slots - 1) > storage:
        moving = math.ceil((storage - stored) / net)
        joules[at.STORED_SUM] += (slots - moving) * storage
    joules[at.STORED_SUM] += moving * (stored + net * (moving - 1) / 2)
    joules[at.HARVEST] += slots * harvest
    sleep, lost, stored = slots * sleep, slots * lost, stored + slots * net
    counts[at.OFF] += slots * (1 - counts[at.IS_ON])
    margin = ROUNDING * stores.quantum[node]
    if stored > storage:
        joules[at.OVERFLOW] += stored - storage
        stored = storage
    elif stored < -margin or (stored < 0 and not counts[at.IS_ON]):
        unslept = min(-stored, sleep)
        sleep, lost, stored = sleep - unslept, lost + stored + unslept, 0.0
        counts[at.BROWN_OUTS] += counts[at.IS_ON]
        counts[at.IS_ON], counts[at.VALID_UNTIL] = 0, 0
    if stored >= stores.restart[node] - margin:
        counts[at.IS_ON] = 1
    joules[at.STORED] = stored
    joules[at.SLEEP] += sleep
    joules[at.LOSSES] += lost


@subroutine
def wake(stores: Stores, state: State, node: int) -> bool:
    """Pay for one wake-up. Return False if the store runs out over it."""
    joules, counts = state.joules[node], state.counts[node]
    counts[at.WAKE_UPS] += 1
    if joules[at.STORED] < stores.wake[node] > 0:
        _run_out(state, node, at.SLEEP)
    else:
        joules[at.STORED] -= stores.wake[node]
        joules[at.SLEEP] += stores.wake[node]
    return counts[at.IS_ON] == 1


@subroutine
def lasts_a_packet(stores: Stores, state: State, node: int) -> bool:
    """A store that is smaller than its plan believes can run out in the middle of one."""
    if state.joules[node, at.STORED] >= stores.packet[node] - 2 * ROUNDING * stores.quantum[node]:
        return True
    _run_out(state, node, at.LOSSES)
    return False


@subroutine
def _run_out(state: State, node: int, use: int) -> None:
    joules, counts = state.joules[node], state.counts[node]
    joules[use], joules[at.STORED] = joules[use] + joules[at.STORED], 0.0
    counts[at.BROWN_OUTS] += 1
    counts[at.IS_ON], counts[at.VALID_UNTIL] = 0, 0


@subroutine
def count_in_hour(state: State, node: int, slot: int) -> None:
    """Note a packet, for the duty cycle."""
    counts, mask = state.counts[node], state.recent.shape[1] - 1
    state.recent[node, counts[at.NOTED] & mask] = slot
    counts[at.NOTED] += 1
    while state.recent[node, counts[at.EXPIRED] & mask] <= slot - state.hour_slots:
        counts[at.EXPIRED] += 1
    counts[at.MOST_IN_HOUR] = max(counts[at.MOST_IN_HOUR], counts[at.NOTED] - counts[at.EXPIRED])


@subroutine
def note_delivery(state: State, node: int, slot: int, reward: float) -> None:
    joules, counts = state.joules[node], state.counts[node]
    silence = slot - counts[at.LAST_DELIVERED]
    joules[at.REWARD] += reward
    joules[at.AGE_AREA] += float(silence) ** 2 / 2
    joules[at.OVERDUE] += max(silence - state.age_limit, 0.0)
    counts[at.SPACED_FROM] = max(counts[at.SPACED_FROM], slot)
    counts[at.DELIVERED], counts[at.LAST_DELIVERED] = counts[at.DELIVERED] + 1, slot
    if silence > counts[at.SILENCE]:
        counts[at.SILENCE], counts[at.SILENCE_END] = silence, slot
