"""Simulated losses, and the capital that they imply."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders.arrays import Bools, Floats, Ints
from mortality.frames import with_notices
from mortality.parallel import MAX_SCENARIOS, check_whole

from ..valuation.valuation import Valuation
from .risk_measures import RiskMeasures, check_confidence, risk_measures

if TYPE_CHECKING:
    import pandas as pd

FEWEST_SCENARIOS = 10
_FEWEST_IN_TAIL = 10


def empty_losses(valuation: Valuation, scenarios: int, confidence: float) -> Floats:
    """Room for the losses (segment, scenario), once the arguments are known to be sound."""
    check_whole("scenarios", scenarios, FEWEST_SCENARIOS, MAX_SCENARIOS)
    check_confidence(confidence)
    return np.empty((len(valuation.segments), scenarios))


@dataclass(frozen=True, eq=False, repr=False)
class ValueAtRisk:
    """The losses of one method. Any part's SCR comes from its losses summed scenario by scenario.

    ``failed`` counts scenarios whose refit found no maximum; they are in no figure. ``retried``
    counts those that needed the safeguarded solver.
    """

    method: str
    confidence: float
    seed: int
    _valuation: Valuation
    _losses: Floats
    _usable: Bools
    retried: int = 0

    @property
    def scenarios(self) -> int:
        return len(self._usable)

    @property
    def failed(self) -> int:
        return int((~self._usable).sum())

    @property
    def bel(self) -> float:
        return float(self._valuation.bel.sum())

    @cached_property
    def total(self) -> RiskMeasures:
        """The figures of the whole book."""
        return self.measures()

    @property
    def scr(self) -> float:
        return self.total.scr

    @property
    def standard_error(self) -> float:
        return self.total.standard_error

    @property
    def expected_shortfall(self) -> float:
        return self.total.expected_shortfall

    def losses(
        self, *, fund: str | None = None, sex: str | None = None, age_band: str | None = None
    ) -> Floats:
        """The loss in each scenario, of the book or a part of it. A failed scenario's is NaN."""
        segments = self._valuation.segments.select(fund=fund, sex=sex, age_band=age_band)
        return np.where(self._usable, self._summed(segments), np.nan)

    def measures(
        self, *, fund: str | None = None, sex: str | None = None, age_band: str | None = None
    ) -> RiskMeasures:
        """The figures of the book, or of a part of it taken alone."""
        losses = self.losses(fund=fund, sex=sex, age_band=age_band)
        return risk_measures(losses[self._usable], self.confidence)

    def figures(self, segments: Ints) -> dict[str, float]:
        """The figures of some segments together. Internal."""
        return asdict(risk_measures(self._summed(segments)[self._usable], self.confidence))

    def to_frame(self, by: str | Sequence[str] = "fund") -> "pd.DataFrame":
        """The figures by any of "fund", "sex" and "age_band"; by none, in total."""
        valuation = self._valuation

        def row(segments: Ints) -> dict[str, float]:
            return {"bel": float(valuation.bel[segments].sum())} | self.figures(segments)

        return valuation.segments.frame(by, row, valuation.projection.synthetic)

    @property
    def warnings(self) -> tuple[str, ...]:
        messages = []
        if (needed := round(_FEWEST_IN_TAIL / (1 - self.confidence))) > self.scenarios:
            messages.append(
                f"{self.scenarios:,} scenarios are too few for a {self.confidence * 100:g}% "
                f"quantile: the VaR and its standard error are unreliable. Use at least {needed:,}."
            )
        if self.failed:
            messages.append(
                f"{self.failed:,} of {self.scenarios:,} refits did not converge. Those scenarios "
                f"are left out of the {self.method}."
            )
        return tuple(messages)

    def _summed(self, segments: Ints) -> Floats:
        total = np.zeros(self.scenarios)
        for segment in segments:
            total += self._losses[segment]
        return total

    def __repr__(self) -> str:
        text = (
            f"{self.method[0].upper()}{self.method[1:]} at {self.confidence * 100:g}%: "
            f"SCR {self.scr:,.2f} (standard error {self.standard_error:,.2f}) on a BEL of "
            f"{self.bel:,.2f}, from {self.scenarios:,} scenarios with seed {self.seed}"
        )
        return with_notices(text, self._valuation.projection.synthetic, self.warnings)
