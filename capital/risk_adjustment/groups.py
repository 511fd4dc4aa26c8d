"""A member file's risk adjustment by group of contracts."""

from dataclasses import replace

import numpy as np

from hmd_loaders.base import Floats

from ..scr.value_at_risk import sample_of
from ..simulation.sample import Estimate, Sample
from .adjustment import RiskAdjustment
from .books import MemberBook
from .life_risk import LifeRisk, with_funds
from .run_off import RunOffAdjustment, adverse_figure

# The share by which a group is made larger and smaller, for the slope of a bound.
_STEP = 1e-3


def by_group(adjustment: RiskAdjustment) -> dict[str, dict[str, float]]:
    """For each fund of the risk's book: its adjustment alone, and its share by Euler's rule.

    The adjustment is in proportion to the book's size, so its slopes in the groups' sizes add up to
    it. They are taken with the whole book's technique, and on its scenarios.
    """
    risk = adjustment.risk
    if not (isinstance(risk, LifeRisk) and isinstance(risk.lives, MemberBook)):
        return {}
    valuation, found = risk.lives.valuation, {}
    whole = Sample(_losses(adjustment)) if adjustment.technique_used == "simulated" else None
    for (name,), _ in valuation.segments.groups(["fund"]):
        if isinstance(adjustment, RunOffAdjustment):
            run = adjustment.run_off
            alone = adverse_figure(sample_of(run, name), adjustment.measure, adjustment.confidence)
            share = _simulated_share(adjustment, sample_of(run), run.losses(fund=name))
        else:
            marked = 1.0 * (np.array(valuation.book.funds) == name)
            group = replace(adjustment, risk=with_funds(risk, marked))
            if whole:
                share = _simulated_share(adjustment, whole, _losses(group))
            else:
                share = _slope_of_bound(adjustment, risk, marked)
            alone = group.by()
        found[name] = {
            "amount": alone.value,
            "standard_error": alone.standard_error,
            "allocated": share.value,
            "allocated_standard_error": share.standard_error,
        }
    return found


def _losses(adjustment: RiskAdjustment) -> Floats:
    return adjustment.simulation().values - adjustment.best_estimate


def _simulated_share(adjustment: RiskAdjustment, whole: Sample, part: Floats) -> Estimate:
    confidence = adjustment.confidence
    if adjustment.measure == "quantile":
        return Estimate(*whole.allocation(part[whole.allocating_scenarios(confidence)], confidence))
    return whole.tail_allocation(part, confidence)


def _slope_of_bound(adjustment: RiskAdjustment, risk: LifeRisk, marked: Floats) -> Estimate:
    fixed = replace(adjustment, technique=adjustment.technique_used)
    more, less = (
        replace(fixed, risk=with_funds(risk, 1 + step * marked)).amount for step in (_STEP, -_STEP)
    )
    return Estimate((more - less) / (2 * _STEP))
