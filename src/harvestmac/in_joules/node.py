"""One node between two SYNC slots, from event to event.

In a slot a node first decides, and then gains its harvest less sleep and leakage. While the harvest
and the node's rule stay the same, its store therefore moves in a straight line, and the next packet
or change of rule is found by a division.

A node that sends by chance draws its *patience* once for each packet, from an exponential
distribution. Each slot in which it may send takes −ln(1 − chance) off that, and it sends when none
is left. That is the same in distribution as a draw in every slot.

A *rehearsal* is for nodes that own their slots. Each packet counts at once with what it is expected
to bring, and packets at even gaps pass as one *train*, whose energy is a steady drain.

A node whose wake-ups cost energy *dozes*: it reads its store only in the slots that it wakes for.
"""

import math

from harvestmac.in_joules import play_arrays as at
from harvestmac.in_joules.energy import (
    flow,
    harvest_in,
    lasts_a_packet,
    level_of,
    note_delivery,
    straight,
    train_slack,
    wake,
)
from harvestmac.in_joules.play_arrays import AccessPoint, Packets, Rules, State, Stores
from harvestmac.in_joules.timeline import Timeline
from harvestmac.radio import (
    ARRIVED,
    NEVER,
    TIE_DRAW,
    VALUE_DRAW,
    Radios,
    band_of,
    fate,
    next_turn,
    value_at,
)
from harvestmac.support.compiled import subroutine
from harvestmac.support.draws import uniform


@subroutine
def live(
    stores: Stores,
    radios: Radios,
    point: AccessPoint,
    rules: Rules,
    timeline: Timeline,
    state: State,
    packets: Packets,
    node: int,
    stop: int,
    count: int,
) -> int:
    """Play one node up to slot `stop`. Add its packets after the first `count`, and count on."""
    slot, segment, band, turn = state.clock[at.SLOT], state.clock[at.SEGMENT], 0, -1
    counts, packet, cost = state.counts[node], stores.packet[node], stores.cost[node]
    pacing, shift = rules.pacing, point.skipped * state.clock[at.CANDIDATE]
    rehearses, dozes = len(rules.worth) > 0, stores.wake[node] > 0
    retries = radios.acknowledged and radios.packet_loss[node] > 0
    kind = pacing.kind_of[node] if rules.is_paced else 0
    while slot < stop:
        counts[at.EVENTS] += 1
        while timeline.edges[segment + 1] <= slot:
            segment += 1
        end, is_awake = min(timeline.edges[segment + 1], stop), True
        if dozes and counts[at.IS_ON] and slot < counts[at.VALID_UNTIL]:
            if counts[at.NEXT_WAKE] < slot:
                counts[at.NEXT_WAKE] = _next_wake(stores, radios, point, rules, state, node, slot)
            if slot < counts[at.NEXT_WAKE]:
                end, is_awake = min(end, counts[at.NEXT_WAKE]), False
            else:
                counts[at.NEXT_WAKE] = -1
                wake(stores, state, node)
        level = level_of(stores, state, node)
        sends = is_awake and counts[at.IS_ON] and level >= cost and slot < counts[at.VALID_UNTIL]
        if sends and turn < slot:  # the first slot that any rule could use
            turn = max(slot, counts[at.LAST_SENT] + radios.min_interval[node])
            if rules.is_paced:
                turn = max(turn, state.clock[at.LAST_SYNC] + int(point.airtime))
                turn = next_turn(pacing, node, turn - shift) + shift
        sent, action, gap, spacing = NEVER, 0, 0, 0
        if sends and rules.is_paced:
            band = band_of(pacing, kind, level, band)
            action = int(pacing.actions[kind, counts[at.CONTEXT], band])
            spacing = pacing.spacing[kind, action]
        if sends:  # sleep until that slot, unless it is here or the rule would let it pass
            sends = turn == slot or (counts[at.SPACED_FROM] + spacing > turn and not dozes)
            end = min(end, counts[at.VALID_UNTIL] if sends else turn)

        # The node follows one rule at the levels from `low` up to `high`.
        low, high = (cost, NEVER) if level >= cost else (0, cost)
        if sends and rules.is_paced:
            low = max(pacing.floors[kind, band], cost)
            high = pacing.floors[kind, band + 1] if band + 1 < pacing.floors.shape[1] else NEVER
            rested = slot - counts[at.SPACED_FROM] >= spacing
            sent = slot if rested and rules.hazard[node, action] == math.inf else NEVER
            if rehearses and not retries and sent == slot and pacing.periods[node, 1] == 0:
                period = pacing.periods[node, 0]
                gap = (spacing + period - 1) // period * period
                slack = train_slack(low, high, level)
                # The lowest band is a reserve, which no train may run into.
                low, high = max(low - slack, cost, min(low, pacing.floors[kind, 1])), high + slack
        elif sends:
            low, high = level, level + 1

        if (
            dozes
            and is_awake
            and sent == NEVER
            and counts[at.IS_ON]
            and slot < counts[at.VALID_UNTIL]
        ):
            end = slot + 1
        if sent == NEVER or 0 < 2 * gap < end - slot:
            drain = (packet + stores.wake[node]) / gap if gap else 0.0
            harvest = harvest_in(stores, timeline, node, segment)
            slots, leak = straight(stores, state, node, harvest, drain, low, high, end - slot)
            if gap:
                train = (slots - 1) // gap
                sent, slots = slot + train * gap, train * gap
                _expect(radios, rules, state, node, action, slot, train, gap)
                state.joules[node, at.LOSSES] -= slots * drain
                state.joules[node, at.SLEEP] += train * stores.wake[node]
            elif sends and rules.is_paced:
                sent = _paced_packet(radios, rules, state, node, action, turn, slot + slots, shift)
            elif sends:
                sent, action = _table_packet(
                    radios, point, rules, state, node, level, slot, slot + slots
                )
            slots = min(slots, sent - slot)
            counts[at.STARVED] += slots * (level < cost or not counts[at.IS_ON])
            flow(stores, state, node, slots, harvest, leak + drain)
            slot += slots
            if (
                rehearses
                and sent != NEVER
                and not (gap or dozes or retries)
                and 2 * spacing < end - slot
                and rules.hazard[node, action] == math.inf
            ):
                sent, turn = NEVER, slot  # look again, since a train may start here
        if sent != NEVER and lasts_a_packet(stores, state, node):
            is_known = not radios.acknowledged or (
                rules.is_alone and fate(radios, node, slot, 0) == ARRIVED
            )
            if is_known:
                counts[at.SPACED_FROM] = slot
            if rehearses and retries:
                counts[at.SENT] += 1
                if is_known:
                    note_delivery(state, node, slot, rules.worth[node, action])
            elif rehearses:
                _expect(radios, rules, state, node, action, slot, 1, 0)
            else:
                draw = uniform(radios.keys[node, VALUE_DRAW], counts[at.SENT])
                packets.slots[count], packets.nodes[count] = slot, node
                packets.values[count] = value_at(radios, node, rules.chance[node, action] * draw)
                if len(rules.values):
                    packets.values[count] = rules.values[node]
                count, counts[at.SENT] = count + 1, counts[at.SENT] + 1
            state.joules[node, at.STORED] -= packet
            state.joules[node, at.PATIENCE] = -1.0
            counts[at.LAST_SENT], turn = slot, -1
            # The rest of this slot is yet to pass, but its decision saw the energy still there.
            state.joules[node, at.STORED_SUM] += packet
            counts[at.STARVED] -= level_of(stores, state, node) < cost
    return count


@subroutine
def _next_wake(
    stores: Stores,
    radios: Radios,
    point: AccessPoint,
    rules: Rules,
    state: State,
    node: int,
    slot: int,
) -> int:
    """Return the first slot in which the node could send at its present level, as the C does.

    If it could not, that is its first chance at any level after a while.
    """
    counts, level = state.counts[node], level_of(stores, state, node)
    spacing, can_send = radios.min_interval[node], level >= stores.cost[node]
    if rules.is_paced:
        pacing, kind = rules.pacing, rules.pacing.kind_of[node]
        actions = pacing.actions[kind, counts[at.CONTEXT]]
        action = actions[band_of(pacing, kind, level, 0)] if can_send else 0
        can_send = action > 0
        for other in actions:
            if not can_send and other > 0 and (action == 0 or other < action):
                action = other
        if action == 0:
            return NEVER
        spacing = pacing.spacing[kind, action]
    first = max(slot if can_send else slot + stores.idle[node], counts[at.SPACED_FROM] + spacing)
    first = max(first, counts[at.LAST_SENT] + radios.min_interval[node])
    if rules.is_paced:
        shift = point.skipped * state.clock[at.CANDIDATE]
        first = max(first, state.clock[at.LAST_SYNC] + int(point.airtime))
        return next_turn(rules.pacing, node, first - shift) + shift
    table, entry = rules.table, state.clock[at.ENTRY]
    length, loop_from = table.lengths[entry, node], table.loop_from[entry, node]
    first += (node - point.first_slot - first) % table.frame
    for later in range(first, state.clock[at.NEXT_SYNC], table.frame):
        row = later - state.clock[at.LAST_SYNC]
        row = row if row < length else loop_from + (row - loop_from) % (length - loop_from)
        for choice in table.choices[entry, node, row]:
            if choice > 0:
                return later
    return NEVER


@subroutine
def _expect(
    radios: Radios,
    rules: Rules,
    state: State,
    node: int,
    action: int,
    slot: int,
    count: int,
    gap: int,
) -> None:
    """Credit `count` packets, `gap` slots apart from `slot` on, with what they bring on average."""
    if count == 0:
        return
    joules, counts, loss = state.joules[node], state.counts[node], radios.packet_loss[node]
    since, more = float(slot - counts[at.LAST_DELIVERED]), count - 1
    joules[at.AGE_AREA] += since * (joules[at.OLD_AGE] + since / 2)
    # The age that each packet leaves tends geometrically to that of an endless train.
    settled = loss * gap / (1 - loss)
    excess, left = loss * (joules[at.OLD_AGE] + since) - settled, loss**more
    joules[at.AGE_AREA] += gap * (more * (settled + gap / 2) + excess * (1 - left) / (1 - loss))
    joules[at.OLD_AGE] = settled + excess * left
    joules[at.REWARD] += count * (1 - loss) * rules.worth[node, action]
    counts[at.SENT] += count
    counts[at.LAST_DELIVERED] = slot + more * gap


@subroutine
def _patience(radios: Radios, state: State, node: int) -> float:
    if state.joules[node, at.PATIENCE] < 0:
        draw = uniform(radios.keys[node, TIE_DRAW], state.counts[node, at.SENT])
        state.joules[node, at.PATIENCE] = -math.log(draw)
    return state.joules[node, at.PATIENCE]


@subroutine
def _paced_packet(
    radios: Radios,
    rules: Rules,
    state: State,
    node: int,
    action: int,
    turn: int,
    end: int,
    shift: int,
) -> int:
    """Return the slot from `turn` and before `end` in which the node sends, or NEVER."""
    pacing, slot, hazard = rules.pacing, turn, rules.hazard[node, action]
    rested = state.counts[node, at.SPACED_FROM] + pacing.spacing[pacing.kind_of[node], action]
    if action == 0 or rested >= end:
        return NEVER
    if rested > turn:
        slot = next_turn(pacing, node, rested - shift) + shift
    if slot < end and hazard < math.inf:
        patience, period = _patience(radios, state, node), pacing.periods[node, 0]
        if pacing.periods[node, 1] == 0:
            passed = int(min(patience / hazard, (end - slot + period - 1) // period))
            slot, patience = slot + passed * period, max(patience - passed * hazard, 0.0)
        while slot < end and patience >= hazard:
            slot, patience = next_turn(pacing, node, slot + 1 - shift) + shift, patience - hazard
        state.joules[node, at.PATIENCE] = patience
    return slot if slot < end else NEVER


@subroutine
def _table_packet(
    radios: Radios,
    point: AccessPoint,
    rules: Rules,
    state: State,
    node: int,
    level: int,
    start: int,
    end: int,
) -> tuple[int, int]:
    """The same for a schedule with a row for each slot. Also return the choice that sends."""
    table, entry = rules.table, state.clock[at.ENTRY]
    if table.spacing.size:
        start = max(start, state.counts[node, at.SPACED_FROM] + table.spacing[entry, node, level])
    if table.frame > 1:
        start += (node - point.first_slot - start) % table.frame
    length, loop_from = table.lengths[entry, node], table.loop_from[entry, node]
    row, level = start - state.clock[at.LAST_SYNC], min(level, table.choices.shape[3] - 1)
    for slot in range(start, end, table.frame):
        if row >= length:
            row = loop_from + (row - loop_from) % (length - loop_from)
        choice = int(table.choices[entry, node, row, level])
        if choice > 0:
            if _patience(radios, state, node) < rules.hazard[node, choice]:
                return slot, choice
            state.joules[node, at.PATIENCE] -= rules.hazard[node, choice]
        row += table.frame
    return NEVER, 0
