"""A report's verdict, in plain words."""

import math

from harvestmac.results.evaluation import merit_of, objective_of
from harvestmac.results.service import lives_on_charge, outcome_text, silence_text
from harvestmac.studies.overview import Overview
from harvestmac.support.figures import span_text

_AS_WELL = 0.03  # a simpler rule this close is the better choice
_TELLING_GAP = 0.9
_LONG_SILENCE = 2 * 3600
_SIMPLE = {
    "fixed-interval": "a fixed interval",
    "store-rule": "a rule of the store alone",
    "round-robin": "round-robin",
    "threshold-aloha": "threshold-ALOHA",
    "send-when-able": "sending whenever able",
}


def verdict(overview: Overview) -> list[str]:
    """Say whether the hardware lasts, and whether the plan is worth having."""
    if math.isnan(overview.evaluation.gain):
        return ["The time limit left no time to find this plan's figures. Allow more."]
    sentences = [*_lasting(overview), *_against_simple_rules(overview)]
    if 0 <= overview.gap < _TELLING_GAP:
        most = _percent_up(overview)
        better = f"take {most} off the mean age" if overview.is_age else f"earn {most} more"
        sentences.append(f"At the very most, another plan could {better}.")
    return sentences


def _percent_up(overview: Overview) -> str:
    share = overview.gap if overview.is_age else overview.gap / max(1 - overview.gap, 1e-9)
    return f"{math.ceil(1000 * share) / 10:,.1f}%"


def _lasting(overview: Overview) -> list[str]:
    if (service := overview.evaluation.service) is None:
        return []
    history, mute = overview.history, sum(node.packets_per_hour == 0 for node in service.nodes)
    margin = overview.margin
    sentences = ["As declared, no store runs out."]
    if margin and not margin.brown_outs:
        sentences = [f"The hardware lasts: no store runs out, even with {overview.tolerance}."]
    if service.is_sample or (margin and margin.is_sample):
        sentences[0] = sentences[0].replace("runs out", "runs out in the sample played")
    if service.brown_outs:
        sentences = [
            f"Stores run out: the nodes are off for {service.off_share:.2%} of the time, "
            f"after {service.brown_outs:,} brown-outs in all."
        ]
    if mute:
        sentences = [
            "No reading ever arrives."
            if mute == len(service.nodes)
            else f"Of {len(service.nodes):,} nodes, {mute:,} never deliver a reading.",
            *sentences[: bool(service.brown_outs)],
        ]
    when = (
        f", on {history.day_text(history.silence_middle)}"
        if history and history.supply.dated and not mute
        else ""
    )
    sentences.append(
        f"Readings are {span_text(service.mean_age_seconds)} old on average, "
        f"and the longest silence is {silence_text(service)}{when}."
    )
    if service.worst_year:
        sentences.append(f"The worst year is {service.worst_year.title}.")
    if margin and not mute:
        lasts = not (service.brown_outs or margin.brown_outs)
        weaker = "The weaker hardware has" if lasts else f"With {overview.tolerance}, there is"
        sentences.append(f"{weaker} {outcome_text(margin)}.")
    if not (overview.is_age or mute) and service.longest_silence_seconds >= _LONG_SILENCE:
        sentences.append(
            'This plan is for the most packets. The objective "age" keeps readings fresh.'
        )
    return sentences


def _against_simple_rules(overview: Overview) -> list[str]:
    scenario, own = overview.plan.scenario, overview.score(overview.evaluation)
    simple = {
        name: found
        for name, found in overview.rivals.items()
        if name in _SIMPLE and not math.isnan(found.gain)
    }
    if not simple or overview.plan.method in _SIMPLE or own == 0:
        return []
    name = max(simple, key=lambda each: merit_of(scenario, simple[each]))
    ratio, rule = overview.score(simple[name]) / own, _SIMPLE[name]
    if (ours := overview.evaluation.worst) and (its := simple[name].worst) and overview.score(ours):
        at_worst = overview.score(its) / overview.score(ours)
        ratio = max(ratio, at_worst) if overview.is_age else min(ratio, at_worst)
    loss = ratio - 1 if overview.is_age else 1 - ratio
    if loss < -_AS_WELL and (service := simple[name].service) and lives_on_charge(service):
        return [f"{rule.capitalize()} does better here, but only by running its stores down."]
    errors = (objective_of(scenario, found)[1] for found in (overview.evaluation, simple[name]))
    if _AS_WELL < abs(loss) < 2 * math.hypot(*errors) / own:
        return [
            f"{rule.capitalize()} does as well, as far as so short a play shows, and is simpler."
        ]
    if loss <= _AS_WELL:
        how = f"does as well, within {max(loss, 0.001):.1%}," if loss > -_AS_WELL else "does better"
        return [f"{rule.capitalize()} {how} and is simpler: you do not need this plan."]
    if overview.is_age:
        times = "up to " * bool(ours) + f"{ratio:.2f} times"
        return [f"The best simple rule, {rule}, would leave readings {times} as old."]
    return [f"{rule.capitalize()} would earn {loss:.1%} less."]
