"""Mortality above its trend in and after a pandemic, and how that fades."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from hmd_loaders.base import Figure, Floats, Ints, ShownAsTable, labelled, pd, spans, with_notices

ExcessOrigin = Literal["each-year", "ag", "stated", "hidden part"]


@dataclass(frozen=True, eq=False, repr=False)
class Excess(ShownAsTable):
    """Mortality above its trend in and after a pandemic, and how that fades.

    It is a projection's ``excess``. With E(x) the excess of the last shock year T as a share
    of the trend, the force of mortality in a later year t is::

        μ(x, t) = trend(x, t) × (1 + E(x) × left(t))
        left(t) = lasting_share + (1 − lasting_share) × 0.5^((t − T) / half_life)

    An excess whose origin is "ag" or "hidden part" fades in log μ instead, so that its factor is
    (1 + E(x))^left(t). Of one that is measured in "each-year", only what lies above zero is carried
    forward, and a hidden part's deficit does not last. Unless it is a hidden part, the excess is
    an assumption with no risk of its own, and every fit treats it as foreseen.

    Attributes:
        ratios: The force of mortality over its trend, 1 + E, with axes (sex, year, age).
        sexes: The labels of the sex axis.
        years: The calendar years in which it was measured, or for which it was stated.
        ages: The fitted ages.
        origin: How it was found. "each-year" and "ag" are the projection's ``excess_fit``, "stated"
            is its ``excess_stated``, and "hidden part" is a model's own estimate.
        half_life: The number of years in which the fading part halves. With None that part is gone
            the next year.
        lasting_share: The share of the excess, from 0 to 1, that stays for good.
        synthetic: Whether the data are made up.
    """

    ratios: Floats
    sexes: tuple[str, ...]
    years: Ints
    ages: Ints
    _: KW_ONLY
    origin: ExcessOrigin
    half_life: float | None = None
    lasting_share: float = 0.0
    synthetic: bool = False
    _carries_deficit: bool = True
    # Of a hidden part: the ratios (sex, age) that it tends to.
    _lasting: Floats | None = None

    def factors(self, years: range) -> Floats:
        """What multiplies the trend's force of mortality.

        Args:
            years: Any calendar years. Each fades from the latest of the excess's own years up to
                it, and one before them all has the factor 1.

        Returns:
            The factors, with axes (sex, year, age).
        """
        latest = np.searchsorted(self.years, years, side="right") - 1
        fading = yearly_fading(self.half_life) ** np.abs(np.array(years) - self.years[latest])
        left = np.where(latest < 0, 0, self.lasting_share + (1 - self.lasting_share) * fading)
        ratios = self.ratios[:, latest]
        if self._lasting is not None:
            fading = fading[:, None]
            later = self._lasting[:, None] ** (1 - fading) * ratios**fading
            return np.where(latest[:, None] < 0, 1, later)
        if not self._carries_deficit:
            ratios = np.where(np.isin(years, self.years)[:, None], ratios, np.maximum(ratios, 1))
        # An excess that is a term of log μ fades there.
        if self.origin in ("ag", "hidden part"):
            return ratios ** left[:, None]
        return 1 + (ratios - 1) * left[:, None]

    def to_frame(self) -> "pd.DataFrame":
        """The excess as a share of the trend, by sex and age down, and years across."""
        index = pd.MultiIndex.from_product([self.sexes, self.ages.tolist()], names=["sex", "age"])
        values = self.ratios.swapaxes(1, 2).reshape(len(index), -1) - 1
        return labelled(
            pd.DataFrame(values, index, pd.Index(self.years, name="year")), self.synthetic
        )

    def plot(self) -> Figure:
        """By age in each year, and by year at one age, with what is assumed after the data."""
        from ..plots.excess import plot_excess

        return plot_excess(self)

    def __repr__(self) -> str:
        fate = fate_of(self.half_life, self.lasting_share)
        return with_notices(
            f"Excess of {spans(self.years)} ({self.origin}): {fate}", self.synthetic
        )


def is_carried(excess: Excess) -> bool:
    """Whether it reaches any year after the data."""
    return excess.origin == "stated" or bool(excess.half_life or excess.lasting_share)


def drops_deficit(excess: Excess) -> bool:
    """Whether it is carried forward only where it lies above zero."""
    return is_carried(excess) and not excess._carries_deficit


def yearly_fading(half_life: float | None) -> float:
    """The share of the fading part that is left a year later."""
    return 0.5 ** (1 / half_life) if half_life else 0.0


def fate_of(half_life: float | None, lasting_share: float) -> str:
    """The assumption in words."""
    if lasting_share == 1:
        return "it stays for good"
    years = "year" if half_life == 1 else f"{half_life or 0:.3g} years"
    fate = f"halves every {years}" if half_life else "is gone at once"
    return (
        f"{lasting_share:.0%} of it stays, and the rest {fate}" if lasting_share else f"it {fate}"
    )
