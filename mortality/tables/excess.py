"""Mortality above its trend in and after a pandemic, and how that fades."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from hmd_loaders.base import Figure, Floats, Ints, ShownAsTable, labelled, pd, spans, with_notices

ExcessOrigin = Literal["each-year", "ag", "stated", "hidden part"]


@dataclass(frozen=True, eq=False, repr=False)
class Excess(ShownAsTable):
    """``ratios`` (sex, year, age) are the force of mortality over its trend, in these ``years``.

    The last year's excess then moves to its ``lasting_share``, half of the way in each
    ``half_life``. Without a half-life it is there the next year. ``origin`` says how it was found.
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

    @property
    def _carried(self) -> bool:
        """Whether it reaches any year after the data."""
        return self.origin == "stated" or bool(self.half_life or self.lasting_share)

    def factors(self, years: range) -> Floats:
        """What multiplies the trend's force of mortality, with axes (sex, year, age)."""
        latest = np.searchsorted(self.years, years, side="right") - 1
        fading = yearly_fading(self.half_life) ** np.abs(np.array(years) - self.years[latest])
        left = np.where(latest < 0, 0, self.lasting_share + (1 - self.lasting_share) * fading)
        # An excess that is a term of log μ fades there.
        if self.origin in ("ag", "hidden part"):
            return self.ratios[:, latest] ** left[:, None]
        return 1 + (self.ratios[:, latest] - 1) * left[:, None]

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
