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


@dataclass(frozen=True, eq=False)
class Terms:
    """Some policies' ages and other columns, one value a policy. An empty cell is NaN.

    Methods give axes (policy, 1), to be combined with an array of years.
    """

    columns: Mapping[str, Floats]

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
    """

    survival: Any = 0.0
    death: Any = 0.0
    premiums: Any = 0.0
    partner: Any = 0.0
    guaranteed: Any = 0.0
    guaranteed_from: Any = 0

    def filled(self, policies: int, years: int) -> "Schedule":
        """The same, with every leg a full array and ``guaranteed_from`` one whole time a policy."""
        legs = {
            name: np.broadcast_to(np.asarray(leg, dtype=np.float64), (policies, years))
            for name, leg in vars(self).items()
            if name != "guaranteed_from"
        }
        start = np.broadcast_to(np.ravel(self.guaranteed_from), policies).astype(np.int64)
        return Schedule(**legs, guaranteed_from=start)


@dataclass(frozen=True)
class Product(ABC):
    """A kind of policy, registered in the entry-point group ``mortality_capital.products``.

    ``needs`` are the member file's columns that each of its rows must fill, and ``takes`` those
    that it may. A column of the product's own is read as numbers.
    """

    name: ClassVar[str]
    needs: ClassVar[tuple[str, ...]] = ()
    takes: ClassVar[tuple[str, ...]] = ()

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
