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

    log μ(x, t) = α(x) + β(x) κ(t), with Σβ = 1 and Σκ = 0. ``smooth=True`` makes α and β penalised
    splines (Currie 2013). A mapping does too, and changes either's weight or its ``Smoothing``.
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
