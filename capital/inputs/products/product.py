"""The seam between a product and its valuation: a schedule of unit amounts by year."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, check_whole, suggest
from mortality.tables.timeline import OLDEST_AGE

# The policies at fault, the column, and the cause with its remedy.
Fault = tuple[Bools, str, str]
# An instalment this near the end of a term falls at its end, since years of days are never whole.
SLACK = 4 / 365
_LEGS = ("survival", "death", "premiums", "partner", "guaranteed", "in_force")


@dataclass(frozen=True, eq=False)
class Terms:
    """Some policies' ages and other columns, one value a policy. An empty cell is NaN.

    Methods give axes (policy, 1), to be combined with an array of years. ``inflation`` is each
    coming year's, if any policy is linked to it.
    """

    columns: Mapping[str, Floats]
    inflation: Floats | None = None

    @property
    def age(self) -> Floats:
        return self.get("age")

    def get(self, column: str, default: Floats | float = np.nan) -> Floats:
        """A column, with ``default`` for its empty cells."""
        absent = np.full(len(self.columns["age"]), np.nan)
        values = self.columns.get(column, absent)[:, None]
        return np.where(np.isnan(values), default, values)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Amounts with axes (policy, year). Year k runs from time k to k + 1, and time 0 is now.

    For each unit of ``amount``:
        survival: paid during year k while the member lives, at the row's frequency and timing.
            By default that is once, at time k.
        guaranteed: paid likewise, provided only that the member lived at ``guaranteed_from``.
        death: paid at time k + 1 if the member dies in year k.
    For each unit of ``premium``:
        premiums: received at time k if the member lives.
    For each unit of ``partner_amount``:
        partner: paid like ``survival``, while the partner lives and the member does not.
    For each policy:
        in_force: the share of year k's expenses that it has. By default that is all of them,
            as long as anything is still to be paid.

    Where terms are not whole, these have one value a policy:
        early: the part of a year by which the instalments and the guarantee come sooner.
        until, guaranteed_until: the times, before that is taken off, at which the instalments and
            their guarantee end within a year.
    """

    survival: Any = 0.0
    death: Any = 0.0
    premiums: Any = 0.0
    partner: Any = 0.0
    guaranteed: Any = 0.0
    guaranteed_from: Any = 0
    in_force: Any = None
    early: Any = 0.0
    until: Any = np.inf
    guaranteed_until: Any = 0.0

    def filled(self, policies: int, years: int) -> "Schedule":
        """The same, with every leg a full array and every other field one value a policy."""
        found = {
            name: np.broadcast_to(np.asarray(value, dtype=np.float64), (policies, years))
            if name in _LEGS
            else np.broadcast_to(np.ravel(value), policies).astype(np.float64)
            for name, value in vars(self).items()
        }
        found["guaranteed_from"] = found["guaranteed_from"].astype(np.int64)
        if self.in_force is None:
            paid = np.any([found[name] for name in _LEGS[:-1]], axis=0)
            found["in_force"] = 1.0 * np.logical_or.accumulate(paid[:, ::-1], axis=1)[:, ::-1]
        return Schedule(**found)


def whole_and_early(time: Floats) -> tuple[Floats, Floats]:
    """The first whole time from ``time`` on, and how much earlier ``time`` is."""
    whole = np.ceil(np.round(time, 9))
    return whole, np.round(whole - time, 12).clip(0)


def share_before(end: Floats, years: Floats) -> Floats:
    """The share of each year that lies before the time ``end``."""
    return np.clip(end - years, 0, 1)


@dataclass(frozen=True)
class Product(ABC):
    """A kind of policy, registered in the entry-point group ``mortality_capital.products``.

    ``needs`` are the member file's columns that each of its rows must fill, and ``takes`` those
    that it may. A column of the product's own is read as numbers. A ``fractional`` product
    also takes terms and deferments that are not whole years.
    """

    name: ClassVar[str]
    needs: ClassVar[tuple[str, ...]] = ()
    takes: ClassVar[tuple[str, ...]] = ()
    fractional: ClassVar[bool] = False

    @abstractmethod
    def schedule(self, terms: Terms, years: Floats) -> Schedule:
        """The unit amounts in ``years``, which are 0, 1, 2 and so on."""

    def faults(self, terms: Terms) -> Iterator[Fault]:
        """The policies whose terms contradict each other."""
        yield from ()

    def unit_schedule(self, age: int, **terms: float) -> Schedule:
        """One policy's schedule up to age 120, with the single axis year."""
        check_whole("age", age, 0, OLDEST_AGE)
        for key in terms:
            if key not in (known := self.needs + self.takes):
                raise InputError(f"The product {self.name} takes no {key}. {suggest(key, known)}")
        for key in self.needs:
            if key not in terms:
                raise InputError(f"The product {self.name} needs {key}. Give it.")
        given = Terms({key: np.array([float(x)]) for key, x in (terms | {"age": age}).items()})
        for bad, key, cause in self.faults(given):
            if bad.any():
                raise InputError(f"{key} {terms.get(key, '')} {cause}.")
        years = OLDEST_AGE + 1 - age
        schedule = self.schedule(given, np.arange(float(years))).filled(1, years)
        return Schedule(**{name: leg[0] for name, leg in vars(schedule).items()})
