"""A member file's risk adjustment by group of contracts."""

from dataclasses import replace

import numpy as np

from ..scr.value_at_risk import sample_of
from ..simulation.sample import Sample
from .adjustment import RiskAdjustment
from .books import MemberBook
from .life_risk import LifeRisk, with_funds
from .run_off import RunOffAdjustment, adverse_figure

# The share by which a group is made larger and smaller, for the slope of the adjustment.
_STEP = 1e-3


def by_group(adjustment: RiskAdjustment) -> dict[str, dict[str, float]]:
    """For each fund of the risk's book: its adjustment alone, and its share by Euler's rule.

    The adjustment is in proportion to the book's size, so its slopes in the groups' sizes add up to
    it. They are taken with the whole book's technique, and on its scenarios.
    """
    risk = adjustment.risk
    if not (isinstance(risk, LifeRisk) and isinstance(risk.lives, MemberBook)):
        return {}
    funds, found = risk.lives.valuation.book.funds, {}
    for (name,), _ in risk.lives.valuation.segments.groups(["fund"]):
        if isinstance(adjustment, RunOffAdjustment):
            run, options = adjustment.run_off, (adjustment.measure, adjustment.confidence)
            alone = adverse_figure(sample_of(run, name), *options)
            changed = (run.losses() + x * run.losses(fund=name) for x in (_STEP, -_STEP))
            more, less = (adverse_figure(Sample(x), *options).value for x in changed)
        else:
            own, fixed = (
                1.0 * (np.array(funds) == name),
                replace(adjustment, technique=adjustment.technique_used),
            )
            alone = replace(adjustment, risk=with_funds(risk, own)).by()
            risks = (with_funds(risk, 1 + x * own) for x in (_STEP, -_STEP))
            more, less = (replace(fixed, risk=each).amount for each in risks)
        found[name] = {"amount": alone.value, "standard_error": alone.standard_error}
        found[name]["allocated"] = (more - less) / (2 * _STEP)
    return found
