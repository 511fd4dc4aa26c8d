"""A projection's options, and the dates that follow from them. ``Projection`` explains them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from datetime import date
from typing import Any, Literal, TypedDict

from ..bootstrap.draws import Bootstrap, ParameterDraws
from ..closing.closing import Closing
from ..closing.kannisto import Kannisto
from ..dynamics.process import Process
from ..dynamics.random_walk import RandomWalk
from ..models.model import Fit
from ..tables.timeline import OLDEST_AGE, ValuationDate

JumpOff = Literal["fitted", "observed"]
ExcessFit = Literal["each-year", "ag"]
CatchingUp = Literal["apart", "included"]
# The options about the excess, and their defaults.
OF_EXCESS: dict[str, Any] = {
    "excess_half_life": None,
    "excess_lasting_share": None,
    "excess_fit": "each-year",
    "excess_from_age": None,
    "excess_stated": None,
}


class ProjectionOptions(TypedDict, total=False):
    """The keyword arguments of ``Fit.project``, for type checkers."""

    dynamics: Process
    cohort_dynamics: Process | None
    reversion_constant: bool
    trend_start: int | None
    jump_off: JumpOff
    closing: Closing
    shocks: bool
    drift_uncertainty: bool
    bootstrap: Bootstrap | ParameterDraws | None
    death_noise: bool
    excess_half_life: float | None
    excess_lasting_share: float | None
    excess_fit: ExcessFit
    excess_from_age: int | None
    excess_stated: Mapping[int, float] | None
    catching_up: CatchingUp
    legacy_shock_years: bool
    allow_implausible: bool
    valuation_year: int | None
    valuation_date: date | None


@dataclass(frozen=True, eq=False, repr=False)
class ProjectionAssumptions:
    """A fit and its options, before anything is estimated or projected."""

    fit: Fit
    _: KW_ONLY
    dynamics: Process = field(default_factory=RandomWalk)
    cohort_dynamics: Process | None = None
    reversion_constant: bool = False
    trend_start: int | None = None
    jump_off: JumpOff = "fitted"
    closing: Closing = field(default_factory=Kannisto)
    shocks: bool = True
    drift_uncertainty: bool = True
    bootstrap: Bootstrap | ParameterDraws | None = None
    death_noise: bool = True
    excess_half_life: float | None = None
    excess_lasting_share: float | None = None
    excess_fit: ExcessFit = "each-year"
    excess_from_age: int | None = None
    excess_stated: Mapping[int, float] | None = None
    catching_up: CatchingUp = "included"
    legacy_shock_years: bool = False
    allow_implausible: bool = False
    valuation_year: int | None = None
    valuation_date: date | None = None
    _lasting_from_now: float | None = None

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes that were fitted, in the data's order."""
        return self.fit.data.sexes

    @property
    def youngest_age(self) -> int:
        """The first fitted age, below which there are no rates."""
        return int(self.fit.data.ages[0])

    @property
    def first_year(self) -> int:
        """The year after the data."""
        return int(self.fit.observed.years[-1]) + 1

    @property
    def valued_from(self) -> int:
        """The valuation year, with its default filled in."""
        return valued_on(self).year

    @property
    def last_year(self) -> int:
        """The year in which the youngest life at the valuation date is 120."""
        return valued_on(self).year_at(OLDEST_AGE - self.youngest_age)

    @property
    def synthetic(self) -> bool:
        """Whether the data, or their group's, are made up."""
        group = self.fit.data.group
        return self.fit.data.synthetic or bool(group and group.synthetic)

    @property
    def draws(self) -> ParameterDraws | None:
        """The parameter draws behind the paths, if there are any."""
        assert not isinstance(self.bootstrap, Bootstrap)
        return self.bootstrap


def valued_on(assumptions: ProjectionAssumptions) -> ValuationDate:
    """The valuation date, with its default filled in."""
    given = ValuationDate.of(assumptions.valuation_year, assumptions.valuation_date)
    return given or ValuationDate(assumptions.first_year)


def as_arguments(assumptions: ProjectionAssumptions) -> dict[str, Any]:
    """The fit and each option, by name."""
    return {each.name: getattr(assumptions, each.name) for each in fields(ProjectionAssumptions)}
