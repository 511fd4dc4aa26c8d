"""A basis's scenarios over one horizon: the population's, and then the book's experience."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hmd_loaders.base import Bools
from mortality import Block, Rates
from mortality.projection.projection import outlook_of
from mortality.tables.rates import Spliced

from .evidence import BookYear, EstimateDraw, Evidence
from .experience import Experience, evidence_of
from .rates import ExperiencedRates
from .standard import Standard

# What a block of scenarios holds: whole paths; the coming year's news; the news of any later year;
# or the catching-up on the trend of the shock years.
Horizon = Literal["terminal", "one year", "later year", "catching-up"]


class ScenarioBlock(NamedTuple):
    """Some scenarios' rates, and whether each one's refit converged and was retried."""

    rates: Rates
    converged: Bools
    retried: Bools


@dataclass(frozen=True, eq=False)
class Scenarios:
    standard: Standard
    experience: Experience | None
    horizon: Horizon

    @property
    def evidence(self) -> Evidence | None:
        """That of an experience whose error is drawn over this horizon."""
        drawn = self.experience and self.experience.uncertain and self.horizon != "catching-up"
        return evidence_of(self.experience) if drawn else None

    def block(self, block: Block) -> ScenarioBlock:
        """The book's own rates."""
        found = self.of_standard(block)
        return found._replace(rates=self.experienced(found.rates, self.draw(block)))

    def of_standard(self, block: Block) -> ScenarioBlock:
        """The rates before any experience."""
        model, relative = self.standard.model, self.standard.relative
        if self.horizon == "terminal":
            converged = np.ones(block.size, dtype=bool)
            return ScenarioBlock(relative(model.paths(block)), converged, ~converged)
        if self.horizon == "catching-up":
            year = outlook_of(model).news.catching_up(block)
        elif self.horizon == "later year":
            year = outlook_of(model).news.later_year.block(block)
        else:
            year = model.one_year(block)
        return ScenarioBlock(relative(year.rates), year.converged, year.retried)

    def draw(self, block: Block, book: BookYear | None = None) -> EstimateDraw | None:
        """What the experience really is, and is later taken to be."""
        if not (evidence := self.evidence):
            return None
        if self.horizon == "terminal":
            return EstimateDraw(true := evidence.true(block, "paths"), true)
        true, noisy = evidence.true(block, "one year"), self.standard.model.death_noise
        return EstimateDraw(true, evidence.revised(true, block, noisy, book))

    def experienced(self, rates: Rates, draw: EstimateDraw | None = None) -> Rates:
        """The standard's ``rates`` times the experience: as estimated, or as in a ``draw``."""
        if not (draw and self.experience and (evidence := self.evidence)):
            return experienced(rates, self.experience)
        on, date = self.experience.on, self.standard.date
        early, late = (ExperiencedRates(rates, evidence.factors(x), on) for x in draw)
        certain = draw.revised is draw.true
        return early if certain else Spliced(early, late, date.year_at(1), date.elapsed)


def experienced(rates: Rates, experience: Experience | None) -> Rates:
    """The standard's ``rates`` times the experience as it was estimated."""
    if experience is None:
        return rates
    return ExperiencedRates(rates, experience.factors[..., None], experience.on)
