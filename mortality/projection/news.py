"""What a year can teach a projection, and what its shock years have kept from it."""

from functools import cached_property

import numpy as np

from hmd_loaders.base import spans

from ..dynamics.process import Randomness
from ..models.model import random_fit
from ..runtime.blocks import Block
from .forecaster import Forecaster
from .one_year import OneYearAhead, OneYearBlock
from .options import ProjectionAssumptions


class News:
    """The coming year's, that of any later year, and the catching-up on the ``unseen_years``."""

    def __init__(self, projection: ProjectionAssumptions, forecaster: Forecaster) -> None:
        self._projection, self._forecaster = projection, forecaster
        self._year = projection.first_year

    @cached_property
    def unseen_years(self) -> list[int]:
        """The years at the end of the data whose trend a shock hid, or that have no data."""
        fit = random_fit(self._projection.fit)
        own = fit.states and fit.states.excess()
        hidden: list[int] = own.years.tolist() if own else []
        after = range(int(fit.data.years[-1]) + 1, self._year)
        return sorted({*after, *set(fit.shock_years).intersection(hidden)})

    @property
    def has_catching_up(self) -> bool:
        """Whether there is one that can be told from an ordinary year's news."""
        return self._caught_up is not None

    @property
    def apart(self) -> bool:
        """Whether the coming year's news leaves it out."""
        return self._projection.catching_up == "apart" and self.has_catching_up

    @property
    def notes(self) -> list[str]:
        """For a result that rests on the coming year's news."""
        years = spans(self.unseen_years)
        if self.apart:
            return [
                'With catching_up = "apart", the one-year figures are not the Solvency II measure. '
                f"They leave out the catching-up on the trend of {years}, which can also move the "
                "best estimate within twelve months. Leave out that key to include it."
            ]
        fit = random_fit(self._projection.fit)
        seen = int(fit.group.data.years[-1]) if fit.group else self._year
        if seen < fit.data.years[-1] and seen + 1 in fit.shock_years:
            assert fit.observed.group
            return [
                f"The one-year figures are too low. The group's trend was last seen in {seen}, and "
                "they take its course since then as known, so they leave out its catching-up. Give "
                "the group's later years, or end the data with the group's: "
                f"years = [{fit.data.years[0]}, {fit.observed.group.years[-1]}]."
            ]
        if self.unseen_years and not self.has_catching_up:
            return [
                f"This model cannot tell the catching-up on the trend of {years} from one year's "
                "news. So every one-year figure includes it, also those of later years, which are "
                "then too high."
            ]
        return []

    @cached_property
    def coming_year(self) -> OneYearAhead:
        return self._ahead(self._caught_up if self.apart else None, self._year)

    @cached_property
    def later_year(self) -> OneYearAhead:
        """The same without the news that only follows a pandemic."""
        if not self.unseen_years or (self.apart and not random_fit(self._projection.fit).states):
            return self.coming_year
        return self._ahead(self._forecaster.caught_up(self._year - 1, False), self._year)

    def catching_up(self, block: Block) -> OneYearBlock:
        """A block of best estimates, once the trend of the ``unseen_years`` is known."""
        projection, year = self._projection, self._year - 1
        uncertain = projection.shocks or projection.drift_uncertainty
        random = Randomness(block, "catching-up", uncertain, None)
        if rates := self._forecaster.catching_up(year, projection.last_year, random):
            done = np.ones(block.size, dtype=bool)
            return OneYearBlock(rates, done, ~done, np.zeros((block.size, 0, 0)))
        return self._last_year_seen.block(block)

    @cached_property
    def _caught_up(self) -> Forecaster | None:
        return self._forecaster.caught_up(self._year - 1, True) if self.unseen_years else None

    @cached_property
    def _last_year_seen(self) -> OneYearAhead:
        return self._ahead(None, self._year - 1)

    def _ahead(self, start: Forecaster | None, year: int) -> OneYearAhead:
        return OneYearAhead(self._projection, start or self._forecaster, year)
