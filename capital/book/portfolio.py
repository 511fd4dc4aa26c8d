"""A book as users read it and see it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from datetime import date
from typing import Any, Literal

import numpy as np

from hmd_loaders.base import Floats, ShownAsTable, pd, spans, warn
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables import Source, Table
from hmd_loaders.tables.frames import whole_frame
from mortality.tables.timeline import ValuationDate

from ..inputs import Curve, as_curve
from ..inputs.policies.assumptions import Partners, PolicyExpenses
from ..inputs.policies.files import Paths, policy_tables, sound_rows
from ..inputs.policies.joining import BookOptions, book_rows
from ..inputs.policies.members import TIMINGS, WANTED
from ..inputs.policies.reader import AMOUNTS
from ..inputs.products.product import Product
from .book import OWN_FACTORS, Book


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
    _book: Book
    _: KW_ONLY
    valuation_date: date | None = None
    expenses: PolicyExpenses | None = None
    inflation: Curve | None = None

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
        return read_portfolio(tables, options, expenses, inflation)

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
        return read_portfolio(tables, options, expenses, inflation)

    def __len__(self) -> int:
        """The number of model points."""
        return len(self._book)

    def to_frame(self) -> "pd.DataFrame":
        """The model points, one a row, with their terms.

        ``count`` is each point's lives. ``amount``, ``premium`` and ``partner_amount`` are totals
        over those lives, where the member file has them for each life.
        """
        points, totals = self._book.points, self._book.points.amounts
        terms: dict[str, Any] = {"fund": points.funds.codes, "product": points.product_codes}
        terms |= {key: x for key, x in points.terms.items() if not key.endswith(OWN_FACTORS)}
        terms |= {"count": totals.policies} | dict(zip(AMOUNTS, totals, strict=False))
        frame = pd.DataFrame(terms | dict(points.terms))
        names = {"fund": self.funds, "product": [each.name for each in self.products]}
        for key, words in (names | {"sex": SEXES, "partner_sex": SEXES, "timing": TIMINGS}).items():
            if key in frame:
                codes = frame[key].fillna(0 if key == "timing" else -1).astype(int)
                frame[key] = np.array([*words, None], dtype=object)[codes]
        if "frequency" in frame:
            frame["frequency"] = points.codes("frequency", 1)
        return frame if (frame["age"] % 1).any() else frame.astype({"age": int})

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes of the members and of their partners."""
        return self._book.sexes

    @property
    def counts(self) -> Floats:
        """The number of lives in each model point. A member with several parts counts once."""
        return self._book.points.amounts.policies

    def place(self, point: int) -> str:
        """Where a model point came from, for a message.

        Args:
            point: Its position in ``to_frame``, from 0.

        Returns:
            The file and the line of its first row, such as "members.csv, line 2".
        """
        return self._book.points.place(point)

    @property
    def years(self) -> int:
        """The number of years in which anything can be paid."""
        return book_of(self).years

    def __repr__(self) -> str:
        ages = np.unique(self._book.points.codes("age"))
        return (
            f"Portfolio of {self.counts.sum():,.0f} lives in {len(self):,} model points, "
            f"ages {spans(ages)}, funds {', '.join(self.funds)}"
        )


def read_portfolio(
    tables: Sequence[Table],
    options: BookOptions,
    expenses: PolicyExpenses | None,
    inflation: Curve | float | None,
) -> Portfolio:
    """From a member file's ``tables``, with their warnings."""
    curve = None if inflation is None else as_curve(inflation)
    book = Book.of(book_rows(tables, options), options.date, expenses, curve)
    warn(book.warnings, depth=2)
    return portfolio_of(book)


def portfolio_of(book: Book) -> Portfolio:
    """A book's public face."""
    rows, on = book.rows, book.date
    return Portfolio(
        book.funds,
        rows.products,
        rows.sources[0],
        book.warnings,
        on.year if on else None,
        book,
        valuation_date=on.day if on and on.exact else None,
        expenses=book.expenses,
        inflation=book.inflation,
    )


def book_of(portfolio: Portfolio) -> Book:
    """The book behind it, with any field that ``dataclasses.replace`` has changed."""
    book, day = portfolio._book, portfolio.valuation_date
    fields: dict[str, Any] = {
        "date": ValuationDate.of(None if day else portfolio.valuation_year, day),
        "expenses": portfolio.expenses,
        "inflation": portfolio.inflation,
    }
    same = all(getattr(book, key) == value for key, value in fields.items())
    plain = book.own_factors.plain if book.own_factors else book
    return book if same else replace(plain, **fields)
