"""All nodes together: the SYNC slots, and what becomes of the packets.

Nodes hear nothing between two SYNC slots. So each is played alone through a chunk of slots, and
their packets are compared afterwards.
"""

from harvestmac.in_joules import play_arrays as at
from harvestmac.in_joules.energy import count_in_hour, level_of, note_delivery, wake
from harvestmac.in_joules.node import live
from harvestmac.in_joules.play_arrays import AccessPoint, Packets, Rules, State, Stores
from harvestmac.in_joules.timeline import Timeline
from harvestmac.model.quanta import ROUNDING
from harvestmac.radio import ARRIVED, COLLIDED, HEARING_DRAW, NEVER, Radios, fate
from harvestmac.support.compiled import hot_kernel, subroutine
from harvestmac.support.draws import uniform


@hot_kernel
def play_until(
    stores: Stores,
    radios: Radios,
    point: AccessPoint,
    rules: Rules,
    timeline: Timeline,
    state: State,
    packets: Packets,
    end: int,
) -> None:
    """Play up to slot `end`, or until Python must plan, empty the log or widen `State.recent`."""
    clock, nodes, chunk = state.clock, len(state.joules), min(len(packets.senders), rules.chunk)
    while clock[at.SLOT] < end:
        begin_slot(stores, radios, point, rules, timeline, state)
        stop, count, slots = min(end, clock[at.NEXT_SYNC]), clock[at.LOGGED], 0
        if not len(rules.worth):  # a rehearsal lists no packets
            slots = min(stop - clock[at.SLOT], chunk)
            stop = clock[at.SLOT] + slots
        most = (slots + packets.spacing - 1) // packets.spacing
        if clock[at.ENTRY] < 0 or count + nodes * most > len(packets.slots):
            return
        for node in range(nodes):
            if state.counts[node, at.MOST_IN_HOUR] >= state.recent.shape[1] - 1 - most:
                return
        for node in range(nodes):
            count = live(stores, radios, point, rules, timeline, state, packets, node, stop, count)
        _deliver(radios, point, state, packets, count)
        clock[at.SLOT], clock[at.LOGGED] = stop, count if packets.kept else 0


@hot_kernel
def begin_slot(
    stores: Stores,
    radios: Radios,
    point: AccessPoint,
    rules: Rules,
    timeline: Timeline,
    state: State,
) -> None:
    """Hold the SYNC, if one is due in this slot and has not been held."""
    while timeline.edges[state.clock[at.SEGMENT] + 1] <= state.clock[at.SLOT]:
        state.clock[at.SEGMENT] += 1
    if state.clock[at.SLOT] == state.clock[at.NEXT_SYNC]:
        _synchronize(stores, radios, point, rules, timeline, state)


@subroutine
def _synchronize(
    stores: Stores,
    radios: Radios,
    point: AccessPoint,
    rules: Rules,
    timeline: Timeline,
    state: State,
) -> None:
    clock, slot = state.clock, state.clock[at.SLOT]
    contexts, places = timeline.contexts[clock[at.SEGMENT]], len(point.phases)
    for node in range(len(state.joules)):
        joules, counts = state.joules[node], state.counts[node]
        if stores.wake[node] > 0 and counts[at.IS_ON]:
            wake(stores, state, node)
        counts[at.NEXT_WAKE] = -1
        pays = (
            counts[at.IS_ON] and joules[at.STORED] >= point.joules - ROUNDING * stores.quantum[node]
        )
        if pays:
            joules[at.STORED] -= point.joules
            joules[at.SYNC] += point.joules
        if pays and uniform(radios.keys[node, HEARING_DRAW], slot) >= point.loss:
            counts[at.LAST_HEARD], counts[at.VALID_UNTIL] = slot, NEVER
            counts[at.CONTEXT] = contexts[rules.pacing.kind_of[node] if len(contexts) > 1 else 0]
        else:
            counts[at.MISSED] += 1
            good_until = (
                counts[at.LAST_HEARD] + stores.clock_slots[node] if rules.outlasts_sync else 0
            )
            counts[at.VALID_UNTIL] = min(counts[at.VALID_UNTIL], good_until)

    clock[at.REGIME], clock[at.ENTRY] = contexts[0], 0 if rules.is_paced else -1
    if len(rules.strides):
        entry = rules.strides[0] * (clock[at.CANDIDATE] % places) + rules.strides[1] * contexts[0]
        for node in range(len(state.joules)):
            entry += rules.strides[2 + node] * level_of(stores, state, node)
        clock[at.ENTRY] = entry

    candidate = clock[at.CANDIDATE] + 1
    while uniform(point.key, candidate) >= point.chances[candidate % places]:
        candidate += 1
    clock[at.CANDIDATE], clock[at.LAST_SYNC] = candidate, slot
    clock[at.NEXT_SYNC] = candidate // places * point.period + point.phases[candidate % places]


@subroutine
def _deliver(
    radios: Radios, point: AccessPoint, state: State, packets: Packets, count: int
) -> None:
    first, start = state.clock[at.LOGGED], state.clock[at.SLOT]
    for packet in range(first, count):
        packets.senders[packets.slots[packet] - start] += 1
    for packet in range(first, count):
        slot, node = packets.slots[packet], packets.nodes[packet]
        count_in_hour(state, node, slot)
        outcome = fate(radios, node, slot, packets.senders[slot - start] - 1)
        usable = min(slot - state.clock[at.LAST_SYNC] + 1 - point.airtime, 1.0)
        state.counts[node, at.COLLIDED] += outcome == COLLIDED
        if outcome != ARRIVED or usable <= 0:
            packets.values[packet] = -1.0
            continue
        note_delivery(state, node, slot, usable * radios.weight[node] * packets.values[packet])
    for packet in range(first, count):
        packets.senders[packets.slots[packet] - start] = 0
