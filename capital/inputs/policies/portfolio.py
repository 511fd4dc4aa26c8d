"""A book of policies, grouped into model points."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hmd_loaders.base import Floats, Ints, ShownAsTable, pd, spans, warn
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables import Source, Table
from hmd_loaders.tables.frames import whole_frame
from mortality.tables.timeline import OLDEST_AGE, ValuationDate

from ..products.product import Product, Schedule, Terms
from .book import book_rows, place_of
from .files import Paths, policy_tables, sound_rows
from .members import TIMINGS, WANTED
from .reader import AMOUNTS, distinct_rows

# Model points valued at a time, which bounds the memory that a varied book takes.
_BATCH = 2048
MONTHS = 12


@dataclass(frozen=True, eq=False)
class PointBatch:
    """Model points of one product that are paid in the same ``months`` of each year.

    ``lives`` has axes (member or partner, sex or age, point); there is no partner's row if these
    points have none. ``amounts`` (amount, point) are the totals of ``AMOUNTS``.
    """

    points: Ints
    lives: Ints
    amounts: Floats
    schedule: Schedule
    months: Ints


@dataclass(frozen=True, eq=False)
class Policies:
    """The file's rows: each one's model point, lives, and amounts (amount, row) for each life."""

    point: Ints
    counts: Floats
    amounts: Floats
    lines: Ints


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(ShownAsTable):
    """Policies grouped into model points. Make one with ``read`` or ``from_frame``.

    A model point holds the rows that differ in their counts and amounts alone. ``source`` says
    where the first rows came from. ``valuation_year`` is the year for which any dates were read.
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
        **declared: Any,
    ) -> "Portfolio":
        """Read a member file, text or a workbook. ``docs/portfolio.md`` lists its columns.

        Several files or sheets make one book. Dates of birth or of death need the
        ``valuation_year``. The other options settle what a file leaves in doubt, and
        ``docs/tables.md`` says what else can be ``declared``.
        """
        wanted = WANTED.given(declared | {"sheet": sheet, "decimal": decimal, "encoding": encoding})
        tables = policy_tables(path, wanted, "amount")
        return cls._grouped(tables, valuation_year, sex_codes, date_order, status_codes, duplicates)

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
        **declared: Any,
    ) -> "Portfolio":
        """Take members from a frame with a member file's columns. The options are ``read``'s."""
        tables = [sound_rows(whole_frame(frame, WANTED.given(declared)), "amount")]
        return cls._grouped(tables, valuation_year, sex_codes, date_order, status_codes, duplicates)

    @classmethod
    def _grouped(cls, tables: list[Table], year: int | None, *options: Any) -> "Portfolio":
        book = book_rows(tables, None if year is None else ValuationDate(year), *options)
        members = book.members
        keys = {"fund": members.funds.codes, "product": members.product_codes, **members.terms}
        point, first = distinct_rows(list(keys.values()))
        points: dict[str, Any] = {key: 1.0 * values[first] for key, values in keys.items()}
        points["count"] = np.bincount(point, members.counts)
        for key, amounts in zip(AMOUNTS, members.amounts, strict=True):
            points[key] = np.bincount(point, members.counts * amounts)
        points["line"] = book.places[first].astype(np.float64)
        warn(members.warnings, depth=2)
        return cls(
            members.funds.values,
            members.products,
            tables[0].source,
            members.warnings,
            year if book.dated else None,
            points,
            Policies(point, members.counts, members.amounts, book.places),
            book.tables,
            book.currency,
        )

    @property
    def _sources(self) -> tuple[Source, ...]:
        return tuple(source for source, _ in self._tables)

    def __len__(self) -> int:
        """The number of model points."""
        return len(self._points["age"])

    def to_frame(self) -> "pd.DataFrame":
        """The model points: their terms, their lives, and their total amounts and premiums."""
        frame = pd.DataFrame(dict(self._points)).drop(columns="line")
        names = {"fund": self.funds, "product": [each.name for each in self.products]}
        for key, words in (names | {"sex": SEXES, "partner_sex": SEXES, "timing": TIMINGS}).items():
            if key in frame:
                codes = self._codes(key, 0 if key == "timing" else -1)
                frame[key] = np.array([*words, None], dtype=object)[codes]
        if "frequency" in frame:
            frame["frequency"] = self._codes("frequency", 1)
        return frame.astype({"age": int})

    def _codes(self, key: str, empty: int = -1) -> Ints:
        """Each model point's fund, sex, age or other whole term."""
        values = self._points.get(key, np.full(len(self), np.nan))
        return np.where(np.isnan(values), empty, values).astype(np.int64)

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes of the members and of their partners."""
        codes = np.concatenate([self._codes("sex"), self._codes("partner_sex")])
        return tuple(sex for code, sex in enumerate(SEXES) if code in codes)

    @property
    def counts(self) -> Floats:
        """Each model point's lives."""
        return self._points["count"]

    def place(self, point: int) -> str:
        """The file and line of a model point's first row, for a message."""
        return self._place_of_line(int(self._points["line"][point]))

    def _place_of_line(self, line: int) -> str:
        return place_of(self._tables, int(line))

    @cached_property
    def years(self) -> int:
        """The number of years in which anything can be paid."""
        youngest = min(self._codes("age").min(), self._codes("partner_age", OLDEST_AGE).min())
        used = np.zeros(OLDEST_AGE + 1 - youngest, dtype=bool)
        for batch in self._batches(len(used)):
            legs = batch.schedule
            for leg in (legs.survival, legs.death, legs.guaranteed, legs.premiums, legs.partner):
                used |= leg.any(axis=0)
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

    def _batches(self, years: int) -> Iterator[PointBatch]:
        lives = np.array(
            [[self._codes(f"{who}sex"), self._codes(f"{who}age")] for who in ("", "partner_")]
        )
        joint = lives[1, 1] >= 0
        kinds = [
            self._codes("product"),
            self._codes("frequency", 1),
            self._codes("timing", 0),
            joint,
        ]
        kind, firsts = distinct_rows(kinds)
        for code, first in enumerate(firsts):
            product, frequency, arrears, has_partner = (int(values[first]) for values in kinds)
            months = (np.arange(frequency) + arrears) * (MONTHS // frequency)
            every = np.flatnonzero(kind == code)
            for points in np.split(every, range(_BATCH, len(every), _BATCH)):
                own = lives[: 1 + has_partner, :, points]
                amounts = np.array([self._points[key][points] for key in AMOUNTS])
                terms = Terms({k: v[points] for k, v in self._points.items() if k not in AMOUNTS})
                schedule = self.products[product].schedule(terms, np.arange(float(years)))
                schedule = _within_life(schedule.filled(len(points), years), own[:, 1], amounts)
                yield PointBatch(points, own, amounts, schedule, months)

    def __repr__(self) -> str:
        return (
            f"Portfolio of {self.counts.sum():,.0f} lives in {len(self):,} model points, "
            f"ages {spans(np.unique(self._codes('age')))}, funds {', '.join(self.funds)}"
        )


def _within_life(schedule: Schedule, ages: Ints, amounts: Floats) -> Schedule:
    """The schedule without the years past age 120 and the legs that have no amount."""
    years = schedule.survival.shape[1]
    living = ages[..., None] + np.arange(years) <= OLDEST_AGE
    amount, premium, partner = amounts[..., None] > 0
    return Schedule(
        survival=schedule.survival * (living[0] & amount),
        death=schedule.death * (living[0] & amount),
        premiums=schedule.premiums * (living[0] & premium),
        partner=schedule.partner * (living[-1] & partner),
        guaranteed=schedule.guaranteed * amount,
        guaranteed_from=np.minimum(schedule.guaranteed_from, years),
    )
