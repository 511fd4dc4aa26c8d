"""The risk adjustment from the fitted mortality model's own run-off."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from hmd_loaders.base import Floats, check_choice, labelled, pd
from mortality.runtime.workers import Progress

from ..scr.aged_book import future_vars
from ..scr.simulation import simulate
from ..scr.value_at_risk import TERMINAL, ValueAtRisk, sample_of
from ..simulation.sample import Estimate, Sample
from ..valuation.valuation import Valuation
from .adjustment import Measure, RiskAdjustment, Technique, Varied
from .books import MemberBook
from .life_risk import LifeRisk
from .risk import Risk
from .simulation import DrivenLoss

RUN_OFF: Any = "run-off"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RunOffAdjustment(RiskAdjustment):
    """A quantile or a tail mean of the terminal VaR's loss, on the policies that bear the risk.

    ``run_off`` has those losses. The risk's own volatility serves only the other techniques.
    """

    run_off: ValueAtRisk

    @classmethod
    def of(cls, adjustment: RiskAdjustment, progress: Progress | None) -> Self:
        """With the risk and the settings of another ``adjustment``."""
        settings = {x.name: getattr(adjustment, x.name) for x in fields(adjustment) if x.init}
        return cls(**settings, run_off=_simulated(adjustment, {}, progress))

    @cached_property
    def technique_used(self) -> Technique:
        return RUN_OFF

    def outcome(
        self, technique: Technique | None = None, measure: Measure | None = None
    ) -> Estimate:
        if technique not in (None, RUN_OFF):
            return super().outcome(technique, measure)
        loss = adverse_figure(sample_of(self.run_off), measure or self.measure, self.confidence)
        return loss._replace(value=self.best_estimate + loss.value)

    def confidence_level(
        self, amount: float | None = None, technique: Technique | None = None
    ) -> Estimate:
        if technique not in (None, RUN_OFF):
            return super().confidence_level(amount, technique)
        return sample_of(self.run_off).probability(self.amount if amount is None else amount)

    def sensitivity(self, to: Varied, values: Sequence[float]) -> "pd.DataFrame":
        """To the confidence or the horizon, on the same scenarios."""
        check_choice("sensitivity of a run-off", to, ("confidence", "horizon"))
        if to == "confidence":
            rows = [(self.best_estimate, *replace(self, confidence=x).by()) for x in values]
        else:
            books = {str(x): _members(self.risk.until(int(x))) for x in values}
            views = {name: book.bearing(self.risk.name) for name, book in books.items()}
            run, options = _simulated(self, views, None), (self.measure, self.confidence)
            rows = [
                (float(books[x].bel.sum()), *adverse_figure(sample_of(run, view=x), *options))
                for x in map(str, values)
            ]
        columns = ["best_estimate", "amount", "standard_error"]
        frame = pd.DataFrame(rows, pd.Index(values, name=to), columns).assign(technique=RUN_OFF)
        return labelled(frame, self.risk.synthetic)

    def _balances(self) -> tuple[Sequence[Estimate], Sequence[str]]:
        """Each has today's scenarios from then on, to first order.

        They are scaled to start from the exact figure. Otherwise the first year's release would
        take up all that the first order misses.
        """
        valuation, years = self.run_off.valuation, self.risk.years
        later = future_vars(self.run_off, valuation, self.workers, None).samples(None)
        found = np.array([adverse_figure(x, self.measure, self.confidence) for (x,) in later])
        found = found[:years] * valuation.discount_factors[:years, None]
        found *= self.amount / found[0, 0] if self.amount * found[0, 0] > 0 else 1
        return [self.by(), *(Estimate(*each) for each in found[1:].tolist())], [RUN_OFF] * years

    def _driven_loss(self) -> DrivenLoss:
        return partial(_at_ranks, np.sort(self.run_off.losses()))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        messages = list(self.run_off.warnings)
        if not self.run_off.total.sd:
            messages.append(f"No policy in the book bears {self.risk.name} risk.")
        return (*messages, *self._sign_warnings())


def has_bounds(adjustment: RiskAdjustment) -> bool:
    """False for a run-off whose risk has no volatility to compare it with."""
    risk = adjustment.risk
    modelled = not isinstance(risk, LifeRisk) or bool(risk.volatility.any())
    return modelled or not isinstance(adjustment, RunOffAdjustment)


def adverse_figure(losses: Sample, measure: Measure, confidence: float) -> Estimate:
    if measure == "quantile":
        return losses.quantile(confidence)
    return losses.tail_mean(confidence, "right")


def _members(risk: Risk) -> MemberBook:
    assert isinstance(risk, LifeRisk)
    assert isinstance(risk.lives, MemberBook)
    return risk.lives


def _simulated(
    adjustment: RiskAdjustment, views: Mapping[str, Valuation], progress: Progress | None
) -> ValueAtRisk:
    options = adjustment.scenarios, adjustment.seed, adjustment.confidence, adjustment.workers
    part = _members(adjustment.risk).bearing(adjustment.risk.name)
    return simulate(TERMINAL, part, views, *options, progress)


def _at_ranks(ordered: Floats, rng: np.random.Generator, driver: Floats) -> Floats:
    """The losses that have the same place in their distribution as a normal ``driver``."""
    return np.interp(ndtr(driver) * len(ordered) - 0.5, np.arange(len(ordered)), ordered)
