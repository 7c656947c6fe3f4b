"""When `solve` makes a paced plan by itself."""

from harvestmac.model.physical import DAY
from harvestmac.model.scenario import Scenario
from harvestmac.planning.idealized import has_spacing
from harvestmac.planning.methods import DEFAULT_METHOD, METHODS
from harvestmac.planning.sizing import is_tabulated
from harvestmac.playing.effort import seconds_per_slot
from harvestmac.playing.measuring import FEWEST_WINDOWS, USUAL_SECONDS

# Beyond these, planning slot by slot takes minutes and adds next to nothing.
_MOST_PACKETS, _LONGEST_STRETCH = 250, 2_000
# Real light is smoother than the model in quanta, so pacing wins sooner.
_MOST_PHYSICAL_PACKETS, _LONGEST_PHYSICAL_STRETCH = 32, 300
_MOST_UPKEEP = 0.1  # of the harvest: the model in quanta lets an empty node off its upkeep


def needs_pacing(scenario: Scenario) -> bool:
    if scenario.objective == "age" or has_spacing(scenario) or not scenario.fits_slotwise:
        return True
    packets, stretch = max(n.capacity / n.cost for n in scenario.nodes), 1 / scenario.sync.rate
    physical = scenario.physical
    if physical is None and packets <= _MOST_PACKETS and stretch <= _LONGEST_STRETCH:
        return False
    tabulated = is_tabulated(scenario, METHODS[DEFAULT_METHOD], "auto")
    if physical is None:
        return not tabulated
    if packets > _MOST_PHYSICAL_PACKETS or stretch > _LONGEST_PHYSICAL_STRETCH:
        return True
    sync_watts = physical.sync_joules / stretch / physical.slot_seconds
    for node in set(physical.hardware):
        harvest = node.charger_efficiency * scenario.regimes.shares @ node.harvest_watts
        upkeep = sync_watts - node.net_watts(0.0)
        if upkeep > _MOST_UPKEEP * harvest:
            return True
    fewest_slots = FEWEST_WINDOWS * DAY / physical.slot_seconds
    return not tabulated and seconds_per_slot(scenario, "online") * fewest_slots > 3 * USUAL_SECONDS
