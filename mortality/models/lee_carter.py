"""Lee and Carter (1992), by Poisson maximum likelihood (Brouhns et al. 2002)."""

from dataclasses import dataclass, field
from typing import Any

from .gapc import AgePeriodCohortModel
from .smoothing import Smoothing, changed_smoothing
from .structure import ESTIMATED, Structure

_SPLINES = dict.fromkeys(("alpha", "beta"), Smoothing(knots=5))


@dataclass(frozen=True, kw_only=True)
class LeeCarter(AgePeriodCohortModel):
    """One period index with an estimated age pattern.

    This is the model of Lee and Carter (1992), fitted by maximum likelihood as in Brouhns et al.
    (2002)::

        log μ(x, t) = α(x) + β(x) κ(t),    with Σβ = 1 and Σκ = 0

    By default κ is projected as a random walk with drift.

    Args:
        smooth: True makes α and β penalised cubic splines (Currie 2013), with a knot about every
            five ages and weights chosen by BIC. The tables then have no kinks between ages, which
            matters most in a small country. A dict does the same, and gives either term a weight or
            other fields of its ``Smoothing``, as in ``{"alpha": 100, "beta": {"order": 3}}``. κ is
            never smoothed, since its shocks are the trend risk.

    Example:
        >>> from hmd_loaders import synthetic_data
        >>> from mortality import LeeCarter
        >>> kappa = LeeCarter().fit(synthetic_data()).predictor.term("kappa")
        >>> kappa.times[[0, -1]].tolist(), kappa.index[0, [0, -1]].round(1).tolist()  # men
        ([1970, 2024], [53.9, -40.9])
        >>> print(f"{kappa.loading[0].sum():.3f}")
        1.000
    """

    name = "lee-carter"
    smooth: bool | dict[str, Any] = field(default=False, hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._smoothing()

    def structure(self) -> Structure:
        return Structure(period=(ESTIMATED,), smoothing=self._smoothing())

    def _smoothing(self) -> dict[str, Smoothing]:
        if self.smooth is False:
            return {}
        return changed_smoothing(_SPLINES, {} if self.smooth is True else self.smooth)
