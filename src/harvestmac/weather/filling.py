"""Standing in for the days that a trace lacks, while a plan is sought.

A play leaves unknown time out, and so shortens a winter. A rule that is tuned to just last that
would empty a large store in the real one.
"""

from dataclasses import replace

import numpy as np

from harvestmac.model.physical import DAY
from harvestmac.model.supply import Supply


def with_gaps_filled(supply: Supply) -> Supply:
    """Repeat, in each gap of half a day or more, the same hours of the days before it."""
    starts, ends = supply.clock, supply.clock + np.diff(supply.edges)
    sources, clocks = [np.arange(len(starts))], [starts]
    for last in np.flatnonzero(starts[1:] - ends[:-1] >= DAY / 2):
        back = np.ceil((starts[last + 1] - ends[last]) / DAY - 1e-9) * DAY
        first = np.searchsorted(starts, ends[last] - back)
        sources.append(np.arange(first, np.searchsorted(ends, starts[last + 1] - back, "right")))
        clocks.append(starts[sources[-1]] + back)
    if len(sources) == 1:
        return supply
    clock = np.concatenate(clocks)
    order = np.argsort(clock)
    return replace(supply.part(np.concatenate(sources)[order]), clock=clock[order])
