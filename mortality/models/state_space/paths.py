"""Future rates from the states of one year, with the shocks of later years if there are any."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from hmd_loaders.base import Floats, Ints
from mortality.dynamics.process import Randomness

from ..states import LogTerms, ModelRates
from .layout import LASTING, OVERDISPERSION, PASSING, TREND
from .ordering import RateOrder
from .system import MortalitySystem

# Shocks are drawn for these spans of years ahead at a time. A stratified run steers the mean and
# the slope of each of the first few, which is nearly all that a present value depends on.
_SPANS = [range(*ends) for ends in pairwise([0, 1, 12, 32, *range(64, 1024, 32)])]
_STEERED = 4
# The golden share of the generator's period, which keeps any multiples of it far apart.
_STRIDE = 0x9E3779B97F4A7C15F39CC0605CEDC835


@dataclass(frozen=True, eq=False)
class StatePaths(ModelRates):
    """From ``states`` (state, scenario) in ``year``, for the series from ``first_series`` on.

    In ``year`` itself the rates are the lasting ones, without that year's own noise.
    """

    system: MortalitySystem
    states: Floats
    year: int
    order: RateOrder | None = None
    random: Randomness | None = None
    first_series: int = 0
    _shocks: dict[str, list[Floats]] = field(default_factory=dict)
    _indexes: dict[int, tuple[Floats, list[Floats]]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return self.states.shape[1]

    @property
    def group(self) -> "StatePaths | None":
        at = self.system.layout
        return replace(self, first_series=at.sexes, order=None) if at.populations > 1 else None

    def force(self, sex: int, years: range, ages: slice) -> Floats:
        at, (first, stop, _) = self.system.layout, ages.indices(len(self.system.layout.ages))
        series, ahead = (
            self.first_series + sex,
            range(years.start - self.year, years.stop - self.year),
        )
        smooth, cohorts = self._ahead(series, ahead.stop)
        eta = at.basis[ages] @ smooth[ahead.start : ahead.stop]
        eta += at.by_series(self.states[at.level])[series, ages]
        for (part, band), effects in zip(at.cohorts.items(), cohorts, strict=True):
            low, high = max(first, band.places.start), min(stop, band.places.stop)
            loading = self.system.cohort_loadings[part][low:high, None]
            for year, row in zip(ahead, eta, strict=True) if low < high else ():
                born = effects[year + len(at.ages) - high : year + len(at.ages) - low]
                row[low - first : high - first] += loading * born[::-1]
        noise = self._overdispersion(series, ahead, np.full(len(ahead), first))
        if noise is not None:
            eta += noise[:, ::-1][:, : stop - first]
        if self.order:
            eta += self.order.changes(years)[sex, :, ages, None]
        return np.exp(eta, out=eta)

    def _as_terms(self, sex: int, years: range, youngest: Ints) -> LogTerms:
        at, series = self.system.layout, self.first_series + sex
        ahead = range(years.start - self.year, years.stop - self.year)
        smooth, cohorts = self._ahead(series, ahead.stop)
        # A part that ends below the youngest life costs nothing.
        acting = {
            part: effects[ahead.start : ahead.stop + len(at.ages)]
            for (part, band), effects in zip(at.cohorts.items(), cohorts, strict=True)
            if band.places.stop > youngest.min()
        }
        indexes = np.empty((len(acting) + at.width, len(years) + len(at.ages), self.size))
        for index, born in zip(indexes, acting.values(), strict=False):
            index[: len(born)], index[len(born) :] = born, 0
        indexes[len(acting) :, : len(years)] = smooth[ahead.start : ahead.stop].swapaxes(0, 1)
        loadings = [*(self.system.cohort_loadings[part] for part in acting), *at.basis.T]
        return LogTerms(
            np.ascontiguousarray(at.by_series(self.states[at.level])[series]),
            np.array(loadings)[..., None],
            indexes,
            np.arange(len(loadings)) < len(acting),
            self.order.changes(years)[sex] if self.order else np.zeros((len(years), len(at.ages))),
            self._overdispersion(series, ahead, youngest),
        )

    @cached_property
    def _shocked(self) -> int:
        """The number of years that have shocks."""
        last = self.random.last_shock if self.random else None
        return 0 if last is None else max(last - self.year, 0)

    def _ahead(self, series: int, years: int) -> tuple[Floats, list[Floats]]:
        """For at least so many years from ``year``: the B-spline coefficients of the change in the
        log rates (year, coefficient, scenario), and each cohort part's effects, the oldest first.
        """
        if series not in self._indexes or len(self._indexes[series][0]) < years:
            # Callers come back for a few years more, so go to the end of the span.
            years = 1 + next(span.stop for span in _SPANS if span.stop >= years - 1)
            # The order of the draws is part of what a seed gives in a stratified run.
            smooth = self._smooth(series, years)
            cohorts = [self._cohorts(part, series, years) for part in self.system.layout.cohorts]
            self._indexes[series] = smooth, cohorts
        return self._indexes[series]

    def _smooth(self, series: int, years: int) -> Floats:
        system, at = self.system, self.system.layout
        trend = at.by_series(self.states[at.trend])[series].copy()
        long_run = self.states[at.long_run].reshape(at.populations, at.width, -1)[
            series // at.sexes
        ]
        lasting, turns, passing = (
            self._drawn(x, series, years - 1) for x in (LASTING, TREND, PASSING)
        )
        smooth = np.zeros((years, at.width, self.size))
        for year, (before, now) in enumerate(pairwise(smooth)):
            np.subtract(before, system.trend_loading @ trend + long_run, out=now)
            trend *= system.persistence[:, None]
            if year < len(lasting):
                now += lasting[year]
                trend += turns[year]
        smooth[1 : 1 + len(passing)] += passing
        smooth += system.excess_ahead(self.states, series, years)
        return smooth

    def _cohorts(self, part: str, series: int, years: int) -> Floats:
        """From the cohort at the oldest fitted age. Those past the part's ages have no effect."""
        at, shocks = self.system.layout, self._drawn(part, series, years - 1)
        band = at.cohorts[part]
        past, born = len(at.ages) - band.places.stop, len(at.ages) - band.places.start
        course = at.by_series(self.states[band.course])[series]
        cohorts = np.zeros((born + years - 1, self.size))
        cohorts[past:born] = at.by_series(self.states[band.effects])[series, ::-1]
        for year, new in enumerate(cohorts[born:]):
            course = self.system.course_steps[part] @ course
            if year < len(shocks):
                course += shocks[year, :2]
            new[:] = course[0]
        cohorts[born : born + len(shocks)] += shocks[:, 2]
        return cohorts

    def _drawn(self, part: str, series: int, years: int) -> Floats:
        """One series' shocks (year, coefficient, scenario), in those ``years`` that have any."""
        root, years = self.system.roots[part], min(years, self._shocked)
        own = self.system.layout.by_series(root)[series]
        shocks, drawn = np.empty((years, len(own), self.size)), self._shocks.setdefault(part, [])
        for i, span in enumerate(x for x in _SPANS if x.start < years):
            if i == len(drawn):
                drawn.append(self._normals(part, i, len(root)))
            np.matmul(own, drawn[i][: years - span.start], out=shocks[span.start : span.stop])
        return shocks

    def _normals(self, part: str, number: int, width: int) -> Floats:
        """Independent standard normals (year, ``width``, scenario) for one of the spans."""
        assert self.random
        random, years, name = self.random, len(_SPANS[number]), f"{part}: span {number}"
        if years == 1:
            return random.normals(name, 1, width)
        rng = random.block.rng(f"{random.purpose} {name}, the rest")
        plain = rng.standard_normal((years, width * self.size))
        if number < _STEERED:
            # Their parts along two orthonormal directions give way to the steered ones.
            modes = np.vander(np.linspace(-1, 1, years), 2)
            modes /= np.linalg.norm(modes, axis=0)
            plain += modes @ (random.normals(name, 2, width).reshape(2, -1) - modes.T @ plain)
        return plain.reshape(years, width, self.size)

    def _overdispersion(self, series: int, ahead: range, youngest: Ints) -> Floats | None:
        """With axes (year, age, scenario), from the oldest age down to each year's ``youngest``.

        Each year has its own stretch of the stream, so a cell does not depend on what is asked for.
        """
        if not (self.random and max(ahead.start, 1) <= min(ahead.stop - 1, self._shocked)):
            return None
        at, random = self.system.layout, self.random
        name, sizes = f"{OVERDISPERSION}: series {series}", self.system.overdispersion[::-1, None]
        noise = np.empty((len(ahead), len(at.ages) - youngest.min(), self.size))
        start = random.block.rng(f"{random.purpose} {name}, the rest").bit_generator
        assert isinstance(start, np.random.PCG64)
        rng = np.random.Generator(bits := copy(start))
        for year, row, count in zip(ahead, noise, (len(at.ages) - youngest).tolist(), strict=True):
            if not 0 < year <= self._shocked:
                row[:count] = 0
                continue
            if year == 1:
                row[:count] = random.normals(name, len(at.ages))[:count]
            else:
                bits.state = start.state
                bits.advance(year * _STRIDE % 2**128)
                rng.standard_normal(out=row[:count])
            row[:count] *= sizes[:count]
        return noise
