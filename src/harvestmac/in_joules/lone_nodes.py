"""Nodes that run alone, from wake-up to wake-up in order of time. A tick is a microsecond.

After each wake-up a node's store is played on to the next, through any brown-out. A packet's fate
is settled once it has ended, when all that overlap it are known.
"""

from typing import NamedTuple

import numpy as np

from harvestmac.in_joules import play_arrays as at
from harvestmac.in_joules.energy import (
    count_in_hour,
    flow,
    harvest_in,
    lasts_a_packet,
    level_of,
    note_delivery,
    straight,
    train_slack,
    wake,
)
from harvestmac.in_joules.play_arrays import State, Stores
from harvestmac.in_joules.timeline import Timeline
from harvestmac.model.lone import DRAW_BITS, JITTER_UNIT, Waking, jittered
from harvestmac.radio import (
    ARRIVED,
    COLLIDED,
    HARVEST_DRAW,
    NEVER,
    TIE_DRAW,
    VALUE_DRAW,
    Radios,
    band_of,
    fate,
    value_at,
)
from harvestmac.support.compiled import hot_kernel, subroutine
from harvestmac.support.draws import uniform

TICK = 1e-6
# Columns of `Air.nodes`. LANE is a group's channel, and -1 once the packet's fate is settled.
PLAYED_TO, SEGMENT, BAND, LANE, OVERLAPS, NEXT_ON_AIR = range(6)
AIR_COLUMNS = 6
# A brown-out sets this count to 0. It is 1 once a packet has asked for the time, and then 2.
_TIME = at.VALID_UNTIL
_CHANNEL_DRAW = HARVEST_DRAW  # a harvest in joules is not drawn


class Air(NamedTuple):
    ticks: np.ndarray  # [node]: of one packet
    first_lane: np.ndarray  # [node]: of its group
    channels: int
    has_clock: np.ndarray  # [node]
    nodes: np.ndarray  # [node, column]
    on_air: np.ndarray  # [lane]: the first of a list of nodes, or -1
    queue: np.ndarray  # [place, tick or node]: a heap of the next wake-ups
    log: np.ndarray  # [packet, tick, node, whether it arrived, or channel]


@hot_kernel
def play_alone(
    stores: Stores,
    radios: Radios,
    waking: Waking,
    timeline: Timeline,
    state: State,
    air: Air,
    end: int,
) -> None:
    """Play up to tick `end`, or until Python must empty the log or widen `State.recent`."""
    count, queue = len(air.nodes), air.queue
    for node in range(count):
        queue[node, 0], queue[node, 1] = (
            _sleep(stores, radios, waking, timeline, state, air, node, end),
            node,
        )
    for place in range(count // 2, -1, -1):
        _sink(queue, place)
    while queue[0, 0] < end:
        now, node = queue[0, 0], queue[0, 1]
        counts = state.counts[node]
        is_log_full = 0 < len(air.log) <= state.clock[at.LOGGED] + 2 * count
        if is_log_full or counts[at.MOST_IN_HOUR] >= state.recent.shape[1] - 2:
            return
        if air.nodes[node, LANE] >= 0:
            _clear(radios, state, air, air.nodes[node, LANE], now)
        if wake(stores, state, node):
            action = _action(stores, waking, timeline, state, air, node)
            if action > 0 and lasts_a_packet(stores, state, node):
                _send(stores, radios, state, air, node, now)
            jitter = waking.jitter[waking.kind_of[node]]
            counts[at.NEXT_WAKE] = now + _wait(radios, waking, state, node, action, jitter)
        queue[0, 0] = _sleep(stores, radios, waking, timeline, state, air, node, end)
        _sink(queue, 0)
    for lane in range(len(air.on_air)):
        _clear(radios, state, air, lane, NEVER if end >= timeline.edges[-1] else end)
    state.clock[at.SLOT] = end


@subroutine
def _sink(queue: np.ndarray, place: int) -> None:
    tick, node = queue[place, 0], queue[place, 1]
    while 2 * place + 1 < len(queue):
        child = 2 * place + 1
        child += child + 1 < len(queue) and queue[child + 1, 0] < queue[child, 0]
        if queue[child, 0] >= tick:
            break
        queue[place, 0], queue[place, 1], place = queue[child, 0], queue[child, 1], child
    queue[place, 0], queue[place, 1] = tick, node


@subroutine
def _sleep(
    stores: Stores,
    radios: Radios,
    waking: Waking,
    timeline: Timeline,
    state: State,
    air: Air,
    node: int,
    end: int,
) -> int:
    """Play a store up to its next wake-up, or `end` if that is sooner. Return where it stands."""
    own, counts = air.nodes[node], state.counts[node]
    while True:
        now = own[PLAYED_TO]
        if not counts[at.IS_ON]:
            counts[at.NEXT_WAKE] = NEVER
        elif counts[at.NEXT_WAKE] == NEVER:  # it has just started, and may have sent a moment ago
            counts[at.NEXT_WAKE] = now + _wait(radios, waking, state, node, 1, JITTER_UNIT - 1)
        if now >= end:
            return now
        while timeline.edges[own[SEGMENT] + 1] <= now:
            own[SEGMENT] += 1
        if now >= counts[at.NEXT_WAKE]:
            return now
        ticks = min(timeline.edges[own[SEGMENT] + 1], counts[at.NEXT_WAKE], end) - now
        harvest, cost = harvest_in(stores, timeline, node, own[SEGMENT]), stores.cost[node]
        is_starved = level_of(stores, state, node) < cost
        low, high = (0, cost) if is_starved else (cost, NEVER)
        ticks, leak = straight(stores, state, node, harvest, 0.0, low, high, ticks)
        counts[at.STARVED] += ticks * (is_starved or not counts[at.IS_ON])
        flow(stores, state, node, ticks, harvest, leak)
        own[PLAYED_TO] += ticks


@subroutine
def _wait(radios: Radios, waking: Waking, state: State, node: int, action: int, jitter: int) -> int:
    """Return the ticks that `hm_wake` asks for. No clock wakes a node on the very millisecond."""
    draw = uniform(radios.keys[node, TIE_DRAW], state.counts[node, at.WAKE_UPS]) * 2**DRAW_BITS
    wait = jittered(waking.waits_ms[waking.kind_of[node], action], jitter, int(draw))
    return 1000 * wait + int(1000 * (draw - int(draw)))


@subroutine
def _action(
    stores: Stores, waking: Waking, timeline: Timeline, state: State, air: Air, node: int
) -> int:
    own, kind, level = air.nodes[node], waking.kind_of[node], level_of(stores, state, node)
    own[BAND] = band_of(waking, kind, level, own[BAND])
    row = waking.actions.shape[1] - 1
    if state.counts[node, _TIME] == 2 and air.has_clock[node]:
        row = timeline.contexts[own[SEGMENT], 0]
    return int(waking.actions[kind, row, own[BAND]]) * (level >= stores.cost[node])


@subroutine
def _send(stores: Stores, radios: Radios, state: State, air: Air, node: int, now: int) -> None:
    own, counts = air.nodes[node], state.counts[node]
    channel = int(uniform(radios.keys[node, _CHANNEL_DRAW], counts[at.SENT]) * air.channels)
    lane = air.first_lane[node] + channel
    _clear(radios, state, air, lane, now)
    other, own[OVERLAPS] = air.on_air[lane], 0
    while other >= 0:
        air.nodes[other, OVERLAPS] += 1
        own[OVERLAPS] += 1
        other = air.nodes[other, NEXT_ON_AIR]
    own[LANE], own[NEXT_ON_AIR], air.on_air[lane] = lane, air.on_air[lane], node
    state.joules[node, at.STORED] -= stores.packet[node]
    counts[at.LAST_SENT], counts[at.SENT] = now, counts[at.SENT] + 1
    counts[_TIME] = max(counts[_TIME], 1)
    count_in_hour(state, node, now)


@subroutine
def _clear(radios: Radios, state: State, air: Air, lane: int, now: int) -> None:
    """Settle the packets of a lane that have ended by `now`, and take them off its list."""
    before, node = -1, air.on_air[lane]
    while node >= 0:
        own, counts = air.nodes[node], state.counts[node]
        start, following = counts[at.LAST_SENT], own[NEXT_ON_AIR]
        if start + air.ticks[node] > now:
            before, node = node, following
            continue
        if before < 0:
            air.on_air[lane] = following
        else:
            air.nodes[before, NEXT_ON_AIR] = following
        outcome, own[LANE] = fate(radios, node, counts[at.SENT], own[OVERLAPS]), -1
        counts[at.COLLIDED] += outcome == COLLIDED
        if outcome == ARRIVED:
            value = value_at(radios, node, uniform(radios.keys[node, VALUE_DRAW], counts[at.SENT]))
            note_delivery(state, node, start, radios.weight[node] * value)
            counts[_TIME] = 2 * (counts[_TIME] > 0)
        if len(air.log):
            row = air.log[state.clock[at.LOGGED]]
            row[0], row[1], row[2], row[3] = start, node, outcome == ARRIVED, lane % air.channels
            state.clock[at.LOGGED] += 1
        node = following


@hot_kernel
def rehearse_alone(
    stores: Stores,
    radios: Radios,
    waking: Waking,
    timeline: Timeline,
    state: State,
    air: Air,
    end: int,
    course: np.ndarray,
) -> None:
    """Play each node by itself, with waits of their mean length. Even ones pass as a train.

    `course` [node, packets or area of age, span] sums up equal spans of the whole, with no losses.
    Jitter can cost a store its last packet, so being down to that counts as a brown-out.
    """
    span = timeline.edges[-1] // course.shape[2] + 1
    for node in range(len(air.nodes)):
        own, counts, kind = air.nodes[node], state.counts[node], waking.kind_of[node]
        cost, packet = stores.cost[node], stores.packet[node]
        margin, was_short = (waking.floors[kind, 1] * stores.quantum[node] - packet) / 2, True
        while True:
            now = _sleep(stores, radios, waking, timeline, state, air, node, end)
            if now >= end:
                break
            counts[at.EVENTS] += 1
            is_short = state.joules[node, at.STORED] < margin
            counts[at.BROWN_OUTS] += is_short and not was_short
            was_short = is_short
            if not wake(stores, state, node):
                continue
            action = _action(stores, waking, timeline, state, air, node)
            if action > 0 and not lasts_a_packet(stores, state, node):
                continue
            wait = jittered(
                waking.waits_ms[kind, action], waking.jitter[kind], 2 ** (DRAW_BITS - 1)
            )
            wait, train, band = 1000 * wait + 500, 0, own[BAND]
            ticks = min(timeline.edges[own[SEGMENT] + 1], end, now // span * span + span) - now
            if 2 * wait < ticks and (action == 0 or counts[_TIME] == 2):
                low = waking.floors[kind, band]
                high = waking.floors[kind, band + 1] if band + 1 < waking.floors.shape[1] else NEVER
                slack = train_slack(low, high, level_of(stores, state, node))
                drain = (packet * (action > 0) + stores.wake[node]) / wait
                harvest = harvest_in(stores, timeline, node, own[SEGMENT])
                low = max(low - slack, cost * (action > 0))
                ticks, leak = straight(
                    stores, state, node, harvest, drain, low, high + slack, ticks
                )
                train = (ticks - 1) // wait
                flow(stores, state, node, train * wait, harvest, leak + drain)
                own[PLAYED_TO] += train * wait
            if action > 0:
                since = float(now - counts[at.LAST_DELIVERED])
                course[node, 0, now // span] += train + 1
                course[node, 1, now // span] += (since**2 + train * float(wait) ** 2) / 2
                state.joules[node, at.STORED] -= packet
                counts[at.SENT] += train + 1
                counts[at.LAST_DELIVERED], counts[_TIME] = own[PLAYED_TO], 2
            counts[at.NEXT_WAKE] = own[PLAYED_TO] + wait
    state.clock[at.SLOT] = end
