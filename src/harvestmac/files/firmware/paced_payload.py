"""The bytes of a paced schedule, which alike nodes share. docs/firmware.md specifies them."""

import math
import struct
from binascii import crc_hqx
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from harvestmac.files.firmware.payload import rejected
from harvestmac.model.paced import BANDS, CONTROLS, PacedPlan
from harvestmac.support.errors import InputError

VERSION = 2
_HEADER = struct.Struct(f">BH{BANDS // 8}s")
_CHECKSUM_BYTES = 2
_MOST_CLOCK_BYTES = 4


class Audience(NamedTuple):
    """The nodes of one kind."""

    number: int  # from 1
    key: int  # covers all that they hold in flash, so that code for another plan accepts nothing
    actions: int  # how many they know
    cycle: int  # counts of the turn clock, after which all their turns repeat
    reached: np.ndarray  # [band]: whether any level falls into it
    most_changes: int = 0  # in any of their schedules

    @property
    def clock_bytes(self) -> int:
        return ((self.cycle - 1).bit_length() + 7) // 8

    @property
    def framing_bytes(self) -> int:
        return _HEADER.size + self.clock_bytes + _CHECKSUM_BYTES

    @property
    def fewest_bytes(self) -> int:
        return self.framing_bytes + min(self.most_changes, 1)

    @property
    def whole_bytes(self) -> int:
        """Their longest payload, if no bands are merged."""
        return self.framing_bytes + self.most_changes

    def changes(self, actions: np.ndarray) -> np.ndarray:
        """Return [..., band]: where the action is not that of the band below. Each takes a byte."""
        changed = np.zeros(actions.shape, bool)
        changed[..., self.reached] = np.diff(actions[..., self.reached], prepend=0) != 0
        return changed


_known: WeakKeyDictionary[PacedPlan, list[Audience]] = WeakKeyDictionary()


def audiences_of(plan: PacedPlan) -> list[Audience]:
    """An export asks several times, and there may be thousands of kinds."""
    if plan not in _known:
        _known[plan] = _audiences(plan)
    return _known[plan]


def _audiences(plan: PacedPlan) -> list[Audience]:
    sync, audiences = plan.scenario.sync, []
    by_kind = np.split(np.argsort(plan.kind_of, kind="stable"), np.bincount(plan.kind_of).cumsum())
    shared = [CONTROLS.index(plan.control), sync.period * sync.is_periodic, int(sync.airtime)]
    for kind, floors in enumerate(plan.floors):
        members = by_kind[kind]
        node, periods = plan.scenario.nodes[members[0]], plan.periods[members]
        cycle = math.lcm(*set(periods[periods > 0].tolist()))
        if cycle >= 256**_MOST_CLOCK_BYTES:
            raise InputError(
                f"the turns of '{plan.scenario.names[members[0]]}' repeat only after {cycle:,} "
                "slots, which a node cannot count. Solve again with longer slots."
            )
        actions = int(np.count_nonzero(plan.pacing.spacing[kind]))
        turns = np.stack([periods, plan.offsets[members] % np.maximum(periods, 1)], axis=2)
        own = [node.capacity, node.cost, actions, node.min_interval]
        by_node = np.column_stack([members + 1, turns.reshape(len(members), -1)])
        numbers = np.concatenate([own, shared, floors, by_node.ravel()])
        key = crc_hqx(numbers.astype(">u4").tobytes(), 0xFFFF)
        reached = np.append(np.diff(floors) > 0, True)
        audience = Audience(kind + 1, key, actions, cycle, reached)
        changes = int(audience.changes(plan.actions[kind]).sum(axis=1).max())
        audiences.append(audience._replace(most_changes=changes))
    return audiences


def encode(actions: np.ndarray, clock: int, audience: Audience) -> bytes:
    """`clock` is the turn clock in the SYNC slot."""
    changes, first = audience.changes(actions), VERSION << 4 | audience.clock_bytes
    content = _HEADER.pack(first, audience.number, np.packbits(changes).tobytes())
    content += (clock % audience.cycle).to_bytes(audience.clock_bytes)
    content += actions[changes].astype(np.uint8).tobytes()
    return content + crc_hqx(content, audience.key).to_bytes(_CHECKSUM_BYTES)


def decode(payload: bytes, audience: Audience) -> tuple[np.ndarray, int]:
    """Return each band's action and the turn clock. Accept exactly what the C decoder accepts."""
    if len(payload) < _HEADER.size + _CHECKSUM_BYTES or crc_hqx(payload, audience.key):
        raise rejected("its checksum does not match")
    first, number, mask = _HEADER.unpack_from(payload)
    if first >> 4 != VERSION:
        raise InputError(f"the payload has format version {first >> 4}. Upgrade harvestmac.")
    clock_bytes, rest = first & 15, payload[_HEADER.size : -_CHECKSUM_BYTES]
    places = np.cumsum(np.unpackbits(np.frombuffer(mask, np.uint8)), dtype=int)
    listed = np.frombuffer(b"\0" + rest[clock_bytes:], np.uint8)
    if not (
        number == audience.number
        and clock_bytes <= _MOST_CLOCK_BYTES
        and len(rest) == clock_bytes + places[-1]
        and listed.max() < audience.actions
    ):
        raise rejected("its fields do not agree")
    return listed[places], int.from_bytes(rest[:clock_bytes])
