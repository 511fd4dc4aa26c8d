"""The excess of recent shock years as one more hidden part, smooth in age.

    into a shock year:     excess = φ excess + shock;    lasting = share × excess + doubt
    into any other year:   excess = φ excess + (1 − φ) lasting

Where the last shock year had fewer deaths than the trend before the shock, the share is zero.

No past data tell how a pandemic fades, so the values here are set by judgement.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hmd_loaders.base import Floats
from mortality.tables.excess import yearly_fading

from .calibration import Calibration
from .kalman import LinearSystem
from .layout import YOUNG_COHORT, Layout
from .posterior import Counts
from .system import MortalitySystem, near_in_age

EXCESS = "excess"


class Fading(NamedTuple):
    half_life: float | None
    lasting_share: float


# AG2022's half-life, and the share that AG2026 is reported to keep.
OWN_FADING = Fading(1.0, 0.25)
# The share's standard deviation puts "none of it" one away, and "all of it" three.
_SHARE_SD = 0.25
# A year's shock: its least size, the part of its variance that all ages share, the length of the
# rest in years of age, and its correlation between the sexes and with a group's.
_LEAST_SIZE, _COMMON, _LENGTH, _SEXES, _GROUP = 0.1, 0.5, 20, 0.9, 0.5


@dataclass(frozen=True, eq=False)
class Episode:
    """The shock years' ``places`` among the filter's years, and the ``size`` of their shocks.

    ``pattern`` is the last one's excess as first measured, by series and B-spline.
    """

    places: tuple[int, ...]
    size: float
    pattern: Floats

    def record(self) -> dict[str, Any]:
        return {"places": self.places, "size": self.size, "pattern": self.pattern.tolist()}

    @classmethod
    def of(cls, record: Mapping[str, Any], layout: Layout, years: int) -> Self:
        """The inverse of ``record``."""
        pattern = np.array(record["pattern"], dtype=np.float64)
        places, size = tuple(map(int, record["places"])), float(record["size"])
        sound = pattern.shape == (layout.series * layout.width,) and np.isfinite(pattern).all()
        if not (sound and 0 < len(places) == years and 0 < size < np.inf):
            raise ValueError("its excess does not suit its data and its shock years")
        return cls(places, size, pattern)


def measure_episode(at: Layout, counts: Counts, trend: Floats, places: tuple[int, ...]) -> Episode:
    """From the deaths against the ``trend``'s log rates (year, cell).

    The shocks are as large as the worst year's excess, so that a war does not pass for a trend.
    """
    rows, splines = list(places), np.kron(np.eye(at.series), at.basis)
    actual = counts.deaths[rows] @ splines
    expected = (counts.exposures[rows] * np.exp(trend[rows])) @ splines
    # These many deaths at the trend's rate calm the ratios of ages that have few.
    prior = _LEAST_SIZE**-2
    ratios = np.log((actual + prior) / (expected + prior))
    worst = np.sqrt(((expected * ratios**2).sum(axis=1) / expected.sum(axis=1)).max())
    return Episode(places, max(_LEAST_SIZE, float(worst)), ratios[-1])


class SystemWithExcess(MortalitySystem):
    """The filter's ordinary years have the ``past`` fading, and later ones the ``future`` one."""

    def __init__(
        self,
        layout: Layout,
        calibration: Calibration,
        scales: Mapping[str, float],
        episode: Episode,
        past: Fading = OWN_FADING,
    ) -> None:
        super().__init__(layout, calibration, scales)
        self.episode, self.past, self.future = episode, past, past
        # Marks the coefficients of which a share lasts. Version 1 lets a deficit last too.
        self.lasts = (episode.pattern > 0) | (YOUNG_COHORT not in calibration)
        self._splines = np.kron(np.eye(layout.series), layout.basis)
        self._step = _ordinary_step(past)
        self._into_shock: LinearSystem | None = None

    def into(self, year: int) -> LinearSystem:
        if year not in self.episode.places:
            return self._past
        self._into_shock = self._into_shock or self._shocked()
        return self._into_shock

    def forward(self, states: Floats) -> Floats:
        return self._stepped(super().forward(states), states, self._step)

    def backward(self, states: Floats) -> Floats:
        return self._stepped(super().backward(states), states, self._step.swapaxes(0, 1))

    def observe(self, states: Floats) -> Floats:
        return super().observe(states) + self._splines @ states[self.layout.excess]

    def spread(self, cells: Floats) -> Floats:
        states = super().spread(cells)
        states[self.layout.excess] = self._splines.T @ cells
        return states

    def excess_ahead(self, states: Floats, series: int, years: int) -> Floats:
        at = self.layout
        now, lasting = (at.by_series(states[rows])[series] for rows in (at.excess, at.lasting))
        return lasting + self._step[0, 0] ** np.arange(years)[:, None, None] * (now - lasting)

    def faded(self, covariance: Floats) -> Floats:
        more = (self.future.lasting_share - self.past.lasting_share) * self.lasts
        step = np.stack([np.ones_like(more), 0 * more, more, np.ones_like(more)]).reshape(2, 2, -1)
        for _ in range(2):
            covariance = self._stepped(covariance.copy(), covariance, step).T
        return covariance

    def with_future(self, future: Fading) -> Self:
        other = self._copy()
        other.future, other._step = future, _ordinary_step(future)
        return other

    def known(self, one_off: bool) -> Self:
        """The system if each year's excess were known, and without ``one_off`` what lasts too."""
        other = self._copy()
        other.episode = replace(self.episode, size=0, pattern=self.episode.pattern * one_off)
        return other

    @property
    def _past(self) -> Self:
        return self if self.future == self.past else self.with_future(self.past)

    def _shocked(self) -> Self:
        at, shares = (
            self.layout,
            np.array([np.ones(len(self.lasts)), self.past.lasting_share * self.lasts]),
        )
        links = [x + (1 - x) * np.eye(n) for x, n in ((_GROUP, at.populations), (_SEXES, at.sexes))]
        by_age = _COMMON + (1 - _COMMON) * near_in_age(at.centres, _LENGTH)
        shock = self.episode.size**2 * np.kron(np.kron(*links), by_age)
        noise, doubt = self.noise.copy(), _SHARE_SD * self.episode.pattern
        noise[at.excess.start :, at.excess.start :] = np.outer(shares, shares) * np.tile(
            shock, (2, 2)
        )
        noise[at.lasting, at.lasting] += np.outer(doubt, doubt)
        step = np.stack([shares * yearly_fading(OWN_FADING.half_life), 0 * shares], axis=1)
        other = self._copy()
        other.noise, other._step = noise, step
        return other

    def _stepped(self, moved: Floats, states: Floats, step: Floats) -> Floats:
        """``step`` leads to the excess and what lasts, from both, for all coefficients or each."""
        now, lasting = (states[rows].T for rows in (self.layout.excess, self.layout.lasting))
        for rows, (of_now, of_lasting) in zip(
            (self.layout.excess, self.layout.lasting), step, strict=True
        ):
            moved[rows] = (of_now * now + of_lasting * lasting).T
        return moved

    def _copy(self) -> Self:
        """One that shares the parts' covariances, which the constructor would build again."""
        other = copy(self)
        other._into_shock = None
        return other


def _ordinary_step(fading: Fading) -> Floats:
    left = yearly_fading(fading.half_life)
    return np.array([[left, 1 - left], [0, 1]])
