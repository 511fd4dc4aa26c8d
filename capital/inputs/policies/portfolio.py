"""A book of policies, grouped into model points."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints, ShownAsTable, pd, spans, warn
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables import Labels, Source
from hmd_loaders.tables.frames import whole_frame
from mortality.tables.timeline import OLDEST_AGE, ValuationDate

from ..basis.evidence import FittedEvidence
from ..curves.curve import Curve, as_curve
from ..products.annuities import LINKED
from ..products.product import Product
from .assumptions import Partners, PolicyExpenses
from .batches import batches
from .book import BookOptions, BookRows, book_rows, place_of
from .files import Paths, policy_tables, sound_rows
from .members import OTHER_PARTS, TIMINGS, WANTED
from .points import model_points

LIVES = ("", "partner_")
# A fitted experience's factor on a life's μ, and that which fades with age.
OWN_FACTORS = ("own_factor", "own_fading_factor")


@dataclass(frozen=True, eq=False)
class Policies:
    """The file's rows: each one's model point, lives, and amounts (amount, row) for each life.

    ``members`` number those whose pension has several parts, and are −1 for other rows.
    ``other_parts`` (member or partner, row) are then the amounts in their other rows.
    """

    point: Ints
    counts: Floats
    amounts: Floats
    lines: Ints
    members: Ints
    other_parts: Floats | None
    traits: Mapping[str, Labels]

    @property
    def sizes(self) -> Floats:
        """The whole pension, with axes (member or partner, row)."""
        return self.amounts[[0, 2]] + (0 if self.other_parts is None else self.other_parts)

    def take(self, rows: Ints) -> "Policies":
        arrays: Any = {k: x[..., rows] for k, x in vars(self).items() if isinstance(x, np.ndarray)}
        traits = {name: each.take(rows) for name, each in self.traits.items()}
        return replace(self, **arrays, traits=traits)

    @property
    def in_parts(self) -> int:
        """The number of members with several parts."""
        return int(self.members.max()) + 1


class OwnFactors(NamedTuple):
    """The ``plain`` book was split for ``fitted``. ``design`` is z (who, point, parameter)."""

    fitted: FittedEvidence
    plain: "Portfolio"
    design: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(ShownAsTable):
    """A book of policies, grouped into model points. Make one with ``read`` or ``from_frame``.

    A member file has one row for a policy, or for several that are alike. It needs the columns
    ``sex``, ``age`` or ``date_of_birth``, and ``amount``, which is each life's yearly pension or
    sum insured. With no others, a row is one life with a level annuity, paid yearly in advance
    from now. ``docs/reference/member-file.md`` lists the columns for funds, insurance, deferment,
    indexation, partners and ratings.

    Rows that differ only in their counts, amounts and premiums form one model point, and ``len``
    gives the number of those. If there would be over 20,000, exact ages and terms are grouped:

    - Members' ages go by eighths of a year and partners' by quarters, or by up to a half and a
      whole year where that would leave over 40,000 groups.
    - Terms go by months, and mortality factors by steps of 5%.
    - Each group has its rows' mean values, weighted by amount. A study's run measures the error on
      a sample of the rows, and warns if it is above 0.02%.

    Attributes:
        funds: The funds' names. A file without the column ``fund`` has the one fund "all".
        products: The kinds of policy that the book holds.
        source: The ``path`` and the hash of the first file that was read.
        warnings: What was assumed or left out in reading, such as unused columns and dead members.
        valuation_year: The year for which the file's dates were read, or None if it has no dates. A
            book with dates is refused on a basis that has another valuation date.
        valuation_date: The day for which they were read, if one was given. Otherwise None.
        expenses: What the policies cost to run, or None for no expenses.
        inflation: The curve that linked pensions follow, if one was given.

    Example:
        >>> import pandas as pd
        >>> from capital import Portfolio
        >>> Portfolio.read("demo/members.csv")
        Portfolio of 10,761 lives in 226 model points, ages 25-95, funds young, mature
        >>> members = {"sex": ["M", "M", "F"], "age": [70, 70, 68], "amount": [9000, 6000, 8000]}
        >>> book = Portfolio.from_frame(pd.DataFrame(members))
        >>> book.to_frame()[["sex", "age", "count", "amount"]]
              sex  age  count   amount
        0    male   70    2.0  15000.0
        1  female   68    1.0   8000.0
    """

    funds: tuple[str, ...]
    products: tuple[Product, ...]
    source: Source
    warnings: tuple[str, ...]
    valuation_year: int | None
    _points: Mapping[str, Floats]
    _policies: Policies
    _tables: tuple[tuple[Source, str], ...]
    _currency: str | None = None
    _: KW_ONLY
    valuation_date: date | None = None
    expenses: PolicyExpenses | None = None
    inflation: Curve | None = None
    # Where rows were grouped: some of them as they are, and the model points that hold them.
    _sample: "tuple[Portfolio, Ints] | None" = None
    _own: OwnFactors | None = None

    @classmethod
    def read(
        cls,
        path: Paths,
        *,
        valuation_year: int | None = None,
        sheet: str | Sequence[str] | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sex_codes: Mapping[str, str] | None = None,
        date_order: str | None = None,
        status_codes: Mapping[str, str] | None = None,
        duplicates: Literal["keep", "drop"] | None = None,
        valuation_date: date | None = None,
        partners: Partners | None = None,
        expenses: PolicyExpenses | None = None,
        inflation: Curve | float | None = None,
        traits: Sequence[str] = (),
        **declared: Any,
    ) -> "Portfolio":
        """Read a member file. ``docs/reference/member-file.md`` lists its columns.

        Bad cells are reported together, with their lines. Rows that had died or ended by the
        valuation date are left out, and a column that plays no part is named, each with a warning.

        Args:
            path: A text file or a workbook, or a list of them that make one book. They share the
                other arguments, and can have different columns.
            valuation_year: The year on whose 1 January the book is valued. Dates of birth or of
                death need this or ``valuation_date``, and it must be the basis's. A date of birth
                then gives the age at the nearest birthday, and all ages and terms are whole.
            sheet: A workbook's sheet, or a list of sheets that make one book. None is the one that
                has the required columns.
            decimal: The decimal mark, "." or ",", where the file leaves it in doubt.
            encoding: The code page of text that is neither Unicode nor Windows-1252.
            sex_codes: What the file's own codes mean, such as ``{"1": "male", "2": "female"}``.
            date_order: "dmy" or "mdy", where a date such as 01/02/1960 could be either day.
            status_codes: What the file's own words in the column ``status`` mean. Each is one of
                "in-force", "in-payment", "deferred", "dead" and "ended". A word that is not known
                is valued as in force, with a warning.
            duplicates: Whether to "keep" or to "drop" a row that repeats both the ``id`` and the
                values of an earlier one. With None such a row is refused.
            valuation_date: The day at whose end the book is valued, in place of a year. Give the
                same to the projection or the basis. Ages and terms then need not be whole, and a
                date of birth gives the days since birth over 365.25. 1 January counts as the
                31 December before it.
            partners: What to assume for rows that have a partner's pension and no partner's age.
            expenses: What the policies cost to run. None is nothing.
            inflation: What the rows with the indexation "inflation" follow: a flat yearly rate, or
                a curve of the mean yearly inflation up to each maturity. Each rise is that year's
                forward rate, with no lag, within the row's floor and cap. The rates are certain, so
                a cap or a floor has no option value. That overstates a capped pension, and
                understates one with a floor.
            traits: The further columns that a fitted experience goes by, such as ``["region"]``.
            **declared: What else the file leaves in doubt, such as
                ``columns={"amount": "Pension"}`` or ``period={"amount": "month"}``. See
                ``docs/reference/input-files.md``.

        Returns:
            The policies in force, grouped into model points.
        """
        wanted = WANTED.given(declared | {"sheet": sheet, "decimal": decimal, "encoding": encoding})
        tables = policy_tables(path, wanted, "amount")
        on = ValuationDate.of(valuation_year, valuation_date)
        options = BookOptions(on, sex_codes, date_order, status_codes, duplicates, partners, traits)
        return cls._of(book_rows(tables, options), on, expenses, inflation)._warned()

    @classmethod
    def from_frame(
        cls,
        frame: "pd.DataFrame",
        *,
        valuation_year: int | None = None,
        sex_codes: Mapping[str, str] | None = None,
        date_order: str | None = None,
        status_codes: Mapping[str, str] | None = None,
        duplicates: Literal["keep", "drop"] | None = None,
        valuation_date: date | None = None,
        partners: Partners | None = None,
        expenses: PolicyExpenses | None = None,
        inflation: Curve | float | None = None,
        traits: Sequence[str] = (),
        **declared: Any,
    ) -> "Portfolio":
        """Take the members from a pandas frame, with the same checks as ``read``.

        Args:
            frame: One row for a policy or for several that are alike, with a member file's columns.
                A missing value is an empty cell, and messages number the rows from 1.
            valuation_year: The year on whose 1 January the book is valued. Dates of birth or of
                death need this or ``valuation_date``.
            sex_codes: What the frame's own codes mean, such as ``{"1": "male", "2": "female"}``.
            date_order: "dmy" or "mdy", for dates in text that could be either day.
            status_codes: What the frame's own words in the column ``status`` mean, as in ``read``.
            duplicates: Whether to "keep" or to "drop" a row that repeats both the ``id`` and the
                values of an earlier one. With None such a row is refused.
            valuation_date: The day at whose end the book is valued, with exact ages and terms.
            partners: What to assume for rows that have a partner's pension and no partner's age.
            expenses: What the policies cost to run. None is nothing.
            inflation: The yearly rate or the curve that linked pensions follow, as in ``read``.
            traits: The further columns that a fitted experience goes by, such as ``["region"]``.
            **declared: What else the frame leaves in doubt, such as ``columns`` or ``period``. See
                ``docs/reference/input-files.md``.

        Returns:
            The policies in force, grouped into model points.
        """
        tables = [sound_rows(whole_frame(frame, WANTED.given(declared)), "amount")]
        on = ValuationDate.of(valuation_year, valuation_date)
        options = BookOptions(on, sex_codes, date_order, status_codes, duplicates, partners, traits)
        return cls._of(book_rows(tables, options), on, expenses, inflation)._warned()

    @classmethod
    def _of(
        cls,
        book: BookRows,
        on: ValuationDate | None,
        expenses: PolicyExpenses | None = None,
        inflation: Curve | float | None = None,
        *,
        exactly: bool = False,
    ) -> "Portfolio":
        members, points = book.members, model_points(book.members, book.places, exactly=exactly)
        curve, notes = None if inflation is None else as_curve(inflation), list(members.warnings)
        if expenses and expenses.per_policy and expenses.inflation is None and curve is None:
            notes.append(
                "The expenses by policy never rise. Give their inflation, or 0 to confirm that."
            )
        rows = (members.counts, members.amounts, book.places, book.member_of_row)
        others = None
        if OTHER_PARTS[0] in members.terms:
            none = np.zeros(len(book.places))
            others = np.nan_to_num([members.terms.get(key, none) for key in OTHER_PARTS])
        sample = None
        if points.grouped:
            chosen = points.sample()
            exact = cls._of(book.take(chosen), on, expenses, curve, exactly=True)
            sample = exact, np.unique(points.of_row[chosen])
        portfolio = cls(
            members.funds.values,
            members.products,
            book.tables[0][0],
            tuple(notes),
            on.year if on and book.dated else None,
            points.columns,
            Policies(points.of_row, *rows, others, members.traits),
            book.tables,
            book.currency,
            valuation_date=on.day if on and on.exact and book.dated else None,
            expenses=expenses,
            inflation=curve,
            _sample=sample,
        )
        if curve is None and portfolio._linked.any():
            raise InputError(
                f"{portfolio.place(int(portfolio._linked.argmax()))}: the pension is linked to "
                "inflation. Give the expected inflation under [inflation], as a rate or a file."
            )
        return portfolio

    def _warned(self) -> "Portfolio":
        warn(self.warnings, depth=2)
        return self

    @property
    def _sources(self) -> tuple[Source, ...]:
        return tuple(source for source, _ in self._tables)

    def __len__(self) -> int:
        """The number of model points."""
        return len(self._points["age"])

    def to_frame(self) -> "pd.DataFrame":
        """The model points, one a row, with their terms.

        ``count`` is each point's lives. ``amount``, ``premium`` and ``partner_amount`` are totals
        over those lives, where the member file has them for each life.
        """
        frame = pd.DataFrame(dict(self._points)).drop(columns="line")
        names = {"fund": self.funds, "product": [each.name for each in self.products]}
        for key, words in (names | {"sex": SEXES, "partner_sex": SEXES, "timing": TIMINGS}).items():
            if key in frame:
                codes = self._codes(key, 0 if key == "timing" else -1)
                frame[key] = np.array([*words, None], dtype=object)[codes]
        if "frequency" in frame:
            frame["frequency"] = self._codes("frequency", 1)
        return frame if (frame["age"] % 1).any() else frame.astype({"age": int})

    def _codes(self, key: str, empty: int = -1) -> Ints:
        """Each model point's fund, sex, age or other whole term."""
        return self._term(key, empty).astype(np.int64)

    def _term(self, key: str, empty: float) -> Floats:
        values = self._points.get(key, np.full(len(self), np.nan))
        return np.where(np.isnan(values), empty, values)

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes of the members and of their partners."""
        codes = np.concatenate([self._codes("sex"), self._codes("partner_sex")])
        return tuple(sex for code, sex in enumerate(SEXES) if code in codes)

    @property
    def counts(self) -> Floats:
        """The number of lives in each model point. A member with several parts counts once."""
        return self._points["count"]

    def place(self, point: int) -> str:
        """Where a model point came from, for a message.

        Args:
            point: Its position in ``to_frame``, from 0.

        Returns:
            The file and the line of its first row, such as "members.csv, line 2".
        """
        return self._place_of_line(int(self._points["line"][point]))

    def _place_of_line(self, line: int) -> str:
        return place_of(self._tables, int(line))

    @cached_property
    def years(self) -> int:
        """The number of years in which anything can be paid."""
        used = np.zeros(OLDEST_AGE + 1 - int(np.nanmin(self._rated_ages)), dtype=bool)
        for batch in batches(self, len(used)):
            legs = batch.schedule
            for leg in (legs.survival, legs.death, legs.guaranteed, legs.premiums, legs.partner):
                used |= leg.any(axis=0)
            used |= batch.expenses is not None and batch.expenses.any(axis=(0, 1))
        return int(np.flatnonzero(used).max(initial=0)) + 1

    @cached_property
    def _mixes(self) -> Floats:
        """The least and the most of a policy's amounts that each amount is: (2, amount, point)."""
        policies = self._policies
        mix = policies.amounts / np.maximum(policies.amounts.sum(axis=0), np.finfo(float).tiny)
        extremes = np.array([np.ones((len(mix), len(self))), np.zeros((len(mix), len(self)))])
        for least, most, share in zip(*extremes, mix, strict=True):
            np.minimum.at(least, policies.point, share)
            np.maximum.at(most, policies.point, share)
        return extremes

    @cached_property
    def _rated_ages(self) -> Floats:
        """The ages whose rates the lives have (member or partner, point). NaN is nobody."""
        return np.array(
            [self._term(f"{x}age", np.nan) + self._term(f"{x}age_adjustment", 0) for x in LIVES]
        )

    @cached_property
    def _factors(self) -> Floats:
        """What multiplies their μ."""
        keys = ("mortality_factor", OWN_FACTORS[0])
        return np.prod([[self._term(x + key, 1) for x in LIVES] for key in keys], axis=0)

    @cached_property
    def _fadings(self) -> Floats:
        """The factor that multiplies it too, to a power that falls from 1 to 0 with age."""
        return np.array([self._term(x + OWN_FACTORS[1], 1) for x in LIVES])

    @property
    def _fade(self) -> Floats:
        """That power, by age."""
        ages = np.arange(OLDEST_AGE + 1)
        return self._own.fitted.effects.fade(ages) if self._own else np.zeros(len(ages))

    @property
    def _linked(self) -> Bools:
        """The model points whose rises follow inflation."""
        return np.any([self._term(key, 0) for key in LINKED], axis=0)

    def __repr__(self) -> str:
        return (
            f"Portfolio of {self.counts.sum():,.0f} lives in {len(self):,} model points, "
            f"ages {spans(np.unique(self._codes('age')))}, funds {', '.join(self.funds)}"
        )
