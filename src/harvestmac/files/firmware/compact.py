"""A schedule in the form that a radio payload holds: few rules, and which of them applies when."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harvestmac.model.scenario import Node, Scenario
from harvestmac.model.schedule import ScheduleTable, row_at

FRAMING_BYTES = 9  # of a payload: its header and its checksum
MAX_RULES = 255
MAX_BANDS = 256
MAX_ROWS = 65_535
MAX_RUN_BITS = 15


class CompactSchedule(NamedTuple):
    """The levels from `cost` to `capacity` fall into even *bands*, in which a rule is constant."""

    rules: np.ndarray  # [rule, band]: a code of the node's quantizer
    sequence: np.ndarray  # [row]: 0 for silence, or 1 + the rule
    loop_from: int

    def codes(self, node: Node) -> np.ndarray:
        """Return [row, level]."""
        sending, bands = node.capacity - node.cost + 1, self.rules.shape[1]
        by_level = np.zeros((len(self.rules) + 1, node.capacity + 1), np.int32)
        by_level[1:, node.cost :] = self.rules[:, np.arange(sending) * bands // sending]
        return by_level[self.sequence]

    def in_frame(self, frame: int, turn: int) -> "CompactSchedule":
        """Keep silent except at the ages that are `turn` modulo `frame`."""
        rows = len(self.sequence)
        sequence = np.zeros(self.loop_from + np.lcm(rows - self.loop_from, frame), np.int64)
        for age in range(turn % frame, len(sequence), frame):
            sequence[age] = self.sequence[row_at(age, rows, self.loop_from)]
        return self._replace(sequence=sequence)


def frame_bits(table: ScheduleTable) -> int:
    """Return the bits that a frame adds: silence, one turn, and silence again."""
    span = table.frame + int(table.lengths.max())
    return 3 * (1 + span.bit_length()) if table.frame > 1 else 0


def compact_table(
    scenario: Scenario, entries: Sequence[Sequence[CompactSchedule]], palette: np.ndarray
) -> ScheduleTable:
    """Pack ``entries[entry][node]``. `palette` holds each node's quantizer of chances."""
    lengths = np.array([[len(each.sequence) for each in entry] for entry in entries], np.int32)
    loop_from = np.array([[each.loop_from for each in entry] for entry in entries], np.int32)
    choices = np.zeros((*lengths.shape, lengths.max(), max(scenario.battery_shape)), np.int32)
    for of_entry, entry in zip(choices, entries, strict=True):
        for of_node, node, each in zip(of_entry, scenario.nodes, entry, strict=True):
            of_node[: len(each.sequence), : node.capacity + 1] = each.codes(node)
    return ScheduleTable(choices, lengths, loop_from, palette)
