"""What a closing plug-in provides, and what it is given."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints, check_whole

from ..tables.timeline import OLDEST_AGE


@dataclass(frozen=True, eq=False)
class Tail:
    """The rates at the last fitted ages, from which a ``Closing`` fills the older ones.

    Attributes:
        sex: "male", "female" or "total".
        ages: The last fitted ages, as many as the closing's ``span``.
        years: The calendar years of the first axis.
        force: The force of mortality μ, with axes (year, age, scenario).
    """

    sex: str
    ages: Ints
    years: Ints
    force: Floats

    @property
    def older(self) -> Ints:
        """The ages to fill, from the one after the last fitted age to 120."""
        return np.arange(self.ages[-1] + 1, OLDEST_AGE + 1)

    def line(self, values: Floats, ages: Ints) -> Floats:
        """Regress values on age by least squares, for each year and scenario.

        Args:
            values: A transform of ``force``, such as its logarithm, with the same axes.
            ages: The ages at which to read the line, such as ``older``.

        Returns:
            The line at those ages, with axes (year, age, scenario).
        """
        mean, slope = line_weights(self.ages)
        return (mean + np.outer(ages - self.ages.mean(), slope)) @ values

    def require(self, valid: Bools, rule: str, remedy: str) -> None:
        """Raise an ``InputError`` that names the first cell outside a closing's domain, if any is.

        Args:
            valid: True for each cell that can be used, with the axes of ``force``.
            rule: The start of the message, such as "This closing needs a rate below 1".
            remedy: Its last sentence, without the full stop.
        """
        if not valid.all():
            year, age, scenario = np.argwhere(~valid)[0]
            raise InputError(f"{rule}, but {self.describe(year, age, scenario)}. {remedy}.")

    def describe(self, year: int, age: int, scenario: int) -> str:
        """Put one cell into words, for a message.

        Args:
            year: The cell's position in ``years``.
            age: Its position in ``ages``.
            scenario: Its position on the last axis of ``force``.

        Returns:
            A clause with its sex, age, year and force of mortality.
        """
        return (
            f"the {self.sex} force of mortality at age {self.ages[age]} in {self.years[year]} is "
            f"{self.force[year, age, scenario]:.4g}"
        )


class Lines(NamedTuple):
    """A closing as the compiled loop takes it. Its two sums u and v are ``of_tail`` (2, age) times
    log μ at the last fitted ages. Each older age has ``constants`` + ``by_first`` u + ``by_second``
    v, of which the first two may differ by scenario. A ``logistic`` one is a line in logit μ.
    """

    logistic: bool
    of_tail: Floats
    constants: Floats | float
    by_first: Floats | float
    by_second: Floats


def line_weights(ages: Ints) -> Floats:
    """Those of some values' mean and of their least-squares slope, with axes (2, age)."""
    spread = ages - ages.mean()
    return np.array([np.full(len(spread), 1 / len(spread)), spread / (spread @ spread)])


def least_squares_lines(tail: Tail, logistic: bool) -> Lines:
    return Lines(logistic, line_weights(tail.ages), 0.0, 1.0, tail.older - tail.ages.mean())


class Deviation(NamedTuple):
    """Li-Lee's: the group's rates, and by scenario the country's ``loading`` at the last fitted
    age, its index ``kappa``, and the standard deviation of that index's yearly ``shock``.
    """

    group_rates: Tail
    loading: Floats
    kappa: Floats
    shock: Floats


class TrendTail(NamedTuple):
    """A fit at the last fitted ages in its jump-off year, and the trend's ``loading`` there."""

    rates: Tail
    loading: Floats
    deviation: Deviation | None


@dataclass(frozen=True)
class Closing(ABC):
    """A rule that fills the ages above the fitted ones up to 120, and the base class of such rules.

    A plug-in is a frozen dataclass whose fields are its options, and a study finds it in the
    entry-point group ``mortality_capital.closings``. It sets ``name`` and writes ``extend``, and
    ``ceiling`` if it has one.

    A best estimate outside a closing's domain is refused, with its sex, age and year. Among many
    simulated paths a few can reach the ``ceiling``. In such a year the older ages keep the highest
    rate of the last fitted ones, and a warning counts those scenarios.

    Args:
        span: The number of last fitted ages that the rule goes on from, at least 2. The default
            gives 80-90 for a fit up to age 90.

    Attributes:
        name: What studies, commands and messages call the closing.
    """

    name: ClassVar[str]
    _by_parameters: ClassVar[bool] = False
    span: int = 11

    def __post_init__(self) -> None:
        check_whole("span", self.span, 2, OLDEST_AGE)

    @abstractmethod
    def extend(self, tail: Tail, jump_off: Tail) -> Floats:
        """Fill the older ages of one sex. ``Tail.require`` refuses rates that the rule cannot take.

        Args:
            tail: The rates at the last ``span`` fitted ages, in the years to fill.
            jump_off: Those at the same ages in the last fitted year alone.

        Returns:
            The force of mortality at ``tail.older``, with axes (year, age, scenario).
        """

    def ceiling(self, sex: str) -> float:
        """The force of mortality that ``extend`` needs the tail to stay below.

        Args:
            sex: "male", "female" or "total".

        Returns:
            The limit, which is infinite for a rule that has none.
        """
        return np.inf

    def _as_lines(self, jump_off: Tail) -> Lines | None:
        """``extend`` for the compiled loop. A subclass does not inherit it."""
        return None

    def _of_parameters(self, trend: TrendTail) -> list[Floats]:
        """Where it is ``_by_parameters``: log μ at the jump-off, and then each index's loading.

        They have the axes (older age, scenario).
        """
        raise NotImplementedError

    def _warnings(self, trend: TrendTail) -> list[str]:
        """About closing the parameters of one fit."""
        return []

    def __str__(self) -> str:
        return f"{self.name} on the last {self.span} fitted ages"
