"""A study as it would have been run in a past year."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import InputError, check_whole, spans

from ..bootstrap.draws import ParameterDraws
from ..models.model import (
    Model,
    fit_quietly,
)
from ..projection.options import OF_EXCESS, as_arguments
from ..projection.projection import Projection

FEWEST_YEARS = 10
# The options that belong to today's data alone, switched off.
UNDATED: dict[str, Any] = {"valuation_year": None, "valuation_date": None, **OF_EXCESS}
OF_TODAY: dict[str, Any] = UNDATED | {"bootstrap": None}
# A test must score a bad forecast too, and what emerges after shock years has the catching-up.
AS_TESTED: dict[str, Any] = {"allow_implausible": True, "catching_up": "included"}


@dataclass(frozen=True, eq=False)
class History:
    """A model, its data and its projection's ``options``. ``window`` limits the years fitted."""

    model: Model
    data: MortalityData
    options: Mapping[str, Any] = field(default_factory=dict)
    shock_years: tuple[int, ...] = ()
    window: int | None = None

    def __post_init__(self) -> None:
        if self.window is not None:
            check_whole("window", self.window, FEWEST_YEARS)
        if dated := [key for key, none in UNDATED.items() if self.options.get(key, none) != none]:
            raise InputError(f"{dated[0]} has no meaning at a past date. Leave it out.")
        if isinstance(self.options.get("bootstrap"), ParameterDraws):
            raise InputError(
                "These parameter draws have seen all the data. Give the bootstrap's specification, "
                "so that it is run again at each origin."
            )

    @classmethod
    def of(cls, projection: Projection, window: int | None = None) -> "History":
        """The history of an existing projection, less its options that name today's dates."""
        options = as_arguments(projection)
        fit = options.pop("fit")
        options |= OF_TODAY
        return cls(fit.model, fit.observed, options, fit.shock_years, window)

    def origins(self, chosen: Iterable[int] | None, count: int) -> list[int]:
        """The ``chosen`` last years to fit to, once checked, or else the latest ``count``."""
        years = self.data.years
        earliest = max(years[0] + (self.window or FEWEST_YEARS) - 1, years[0])
        if start := self.options.get("trend_start"):
            earliest = max(earliest, start + FEWEST_YEARS - 1)
        possible = [int(year) for year in years[:-1] if year >= earliest]
        if not possible:
            raise InputError(
                f"{self.data.name} has years {spans(years)}, which leaves none to test on after "
                f"fitting up to {earliest}. Use more years."
            )
        if chosen is None:
            return possible[-count:]
        origins = sorted(set(chosen))
        if not origins or set(origins).difference(possible):
            raise InputError(f"The origins are {spans(origins)}. Choose among {spans(possible)}.")
        return origins

    def projection(self, origin: int) -> Projection:
        """Fitted to the years up to ``origin`` and to nothing later, of the group either."""
        group = self.data.group
        years = np.union1d(self.data.years, group.years) if group else self.data.years
        first = origin + 1 - self.window if self.window else years[0]
        known = self.data.without_years(years[(years < first) | (years > origin)].tolist())
        shocks = [year for year in self.shock_years if year in known.years]
        options = dict(self.options) | AS_TESTED
        if options.get("trend_start") and options["trend_start"] < first:
            options["trend_start"] = None
        try:
            return Projection(fit_quietly(self.model, known, shocks), **options)
        except InputError as error:
            raise type(error)(f"With the data up to {origin}: {error}") from error


def check_once_each(what: str, names: Sequence[str]) -> None:
    """Models or populations are told apart by their ``names``."""
    if not names or len(set(names)) < len(names):
        raise InputError(f"The {what} are {names}. Name at least one, and each of them once.")
