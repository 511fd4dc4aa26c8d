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
    """Some policies' ages and other columns, as a ``Product`` is given them.

    Read them with ``age`` and ``get``. Both give the axes (policy, 1), so that they combine with an
    array of years into the axes (policy, year).

    Args:
        columns: By the member file's column name, an array with one number for each policy. An
            empty cell is NaN. It must have "age".
        inflation: The expected inflation of each coming year, as shares, if any policy in the book
            is linked to it. Otherwise None.
    """

    columns: Mapping[str, Floats]
    inflation: Floats | None = None

    @property
    def age(self) -> Floats:
        """Each member's age at the valuation date, before any rating, with axes (policy, 1)."""
        return self.get("age")

    def get(self, column: str, default: Floats | float = np.nan) -> Floats:
        """One column's values. A column that the file lacks counts as empty.

        Args:
            column: Its name, such as "term".
            default: What an empty cell stands for: a number, or an array with axes (policy, 1).

        Returns:
            The values, with axes (policy, 1).
        """
        absent = np.full(len(self.columns["age"]), np.nan)
        values = self.columns.get(column, absent)[:, None]
        return np.where(np.isnan(values), default, values)


@dataclass(frozen=True, eq=False)
class Schedule:
    """What a ``Product`` pays and receives in each year, for unit amounts.

    Year k runs from time k to k + 1, and time 0 is the valuation date. Each of ``survival``,
    ``death``, ``premiums``, ``partner``, ``guaranteed`` and ``in_force`` is a number, or an array
    that broadcasts to the axes (policy, year). Each other field is a number, or has one value for
    each policy. The last three are needed only where terms are not whole years.

    Args:
        survival: For each unit of ``amount``, what is paid during year k while the member lives, at
            the row's frequency and timing. By default that is once, at time k.
        death: For each unit of ``amount``, what is paid at time k + 1 if the member dies in year k.
        premiums: For each unit of ``premium``, what is received at time k if the member lives.
        partner: For each unit of ``partner_amount``, what is paid like ``survival`` while the
            partner lives and the member does not.
        guaranteed: For each unit of ``amount``, what is paid like ``survival``, provided only that
            the member was alive at ``guaranteed_from``. It comes on top of ``survival``.
        guaranteed_from: The whole time at which the guarantee starts.
        in_force: The share of year k's expenses by policy that the policy bears. None is all of
            them, for as long as anything is still to be paid.
        early: The part of a year by which the instalments and the guarantee come sooner.
        until: The time at which the instalments end within a year, before ``early`` is taken off.
        guaranteed_until: The time at which their guarantee ends within a year, likewise.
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
        """Spread the numbers and arrays out to their full shapes.

        Args:
            policies: The length of the first axis.
            years: The length of the second axis.

        Returns:
            A schedule whose yearly fields are arrays with axes (policy, year), and whose other
            fields have one value for each policy. An ``in_force`` of None is worked out.
        """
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
    """The base class of kinds of policy, which turn a row's terms into unit amounts by year.

    The member file's column ``product`` names one. The built-in ones are ``annuity``,
    ``immediate-annuity``, ``deferred-annuity``, ``temporary-annuity``, ``term``, ``whole-life``,
    ``endowment`` and ``pure-endowment``. None has lapses, bonuses or options.

    For a product of your own, write a frozen dataclass that sets ``name``, ``needs`` and ``takes``
    and has a ``schedule``, and perhaps ``faults``. Register the class in the entry-point group
    ``mortality_capital.products``, and a member file can name it. It is made without arguments, so
    whatever varies must be a column. The valuation applies the amounts, mortality and discounting,
    so the same schedule serves the best estimate, the shocks and both VaRs.

    Attributes:
        name: What results and messages call it. Use the same for its entry point, in lower case
            with hyphens, since that is the name by which a member file finds it.
        needs: The member file's columns that each of its rows must fill, beyond the sex, the age
            and the amount. A column of the product's own is read as numbers.
        takes: The further columns that its rows may fill, such as "premium", "frequency" or
            "partner_amount". A row is refused if it has a value other than zero for a term that the
            product neither needs nor takes.
        fractional: Whether it also takes terms and deferments that are not whole years, as a
            valuation date gives. Its schedule can then use ``early``, ``until`` and
            ``guaranteed_until``. Otherwise such a row is refused.

    Example:
        Term insurance whose sum falls in equal steps:

        >>> from dataclasses import dataclass
        >>> from capital import Product, Schedule
        >>> @dataclass(frozen=True)
        ... class DecreasingTerm(Product):
        ...     name, needs, takes = "decreasing-term", ("term",), ("premium",)
        ...     def schedule(self, terms, years):
        ...         left = (terms.get("term") - years).clip(0)
        ...         return Schedule(death=left / terms.get("term"), premiums=left > 0)
        >>> DecreasingTerm().unit_schedule(age=40, term=4).death[:5].tolist()
        [1.0, 0.75, 0.5, 0.25, 0.0]
    """

    name: ClassVar[str]
    needs: ClassVar[tuple[str, ...]] = ()
    takes: ClassVar[tuple[str, ...]] = ()
    fractional: ClassVar[bool] = False

    @abstractmethod
    def schedule(self, terms: Terms, years: Floats) -> Schedule:
        """What some policies pay and receive in each year, for unit amounts.

        It is called for many policies at once, and more than once in a run.

        Args:
            terms: Their ages and columns. The amounts and premiums are not among them, since rows
                that differ only in those share one schedule.
            years: The times 0, 1, 2 and so on, as an array with one axis.

        Returns:
            The unit amounts, with axes (policy, year). What depends on a life being alive is cut
            off after age 120 by the valuation.
        """

    def faults(self, terms: Terms) -> Iterator[Fault]:
        """Find the policies whose terms contradict each other. By default there are none.

        Args:
            terms: The rows of a member file as it is read. They can include other products' rows,
                whose faults are ignored.

        Returns:
            An iterator with a tuple for each check: a boolean array that marks the policies at
            fault, the column to blame, and the cause with its remedy. That text follows the cell's
            value in the message, as in "has run out. Give the years that are left".
        """
        yield from ()

    def unit_schedule(self, age: int, **terms: float) -> Schedule:
        """One policy's schedule, to look at or to test. Missing or faulty terms are refused.

        Args:
            age: The member's age in whole years.
            **terms: A number for each column that the product needs, and for any that it takes.

        Returns:
            A schedule whose yearly fields have the single axis year, from now up to age 120.
        """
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
