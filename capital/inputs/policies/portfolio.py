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
    """Policies grouped into model points. Make one with ``read`` or ``from_frame``.

    A model point holds the rows that differ in their counts and amounts alone. ``source`` says
    where the first rows came from. ``valuation_year`` is the year for which any dates were read,
    and ``valuation_date`` the day, if there was one.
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
        """Read a member file, text or a workbook. ``docs/portfolio.md`` lists its columns.

        Several files or sheets make one book. Dates of birth or of death need the
        ``valuation_year``, or a ``valuation_date``, with which ages are exact. ``partners`` stands
        in for those who are not known, and ``inflation`` is the curve or the rate that linked
        pensions follow. ``traits`` name the columns that a fitted experience goes by. The other
        options settle what a file leaves in doubt, and ``docs/tables.md`` says what else can be
        ``declared``.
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
        """Take members from a frame with a member file's columns. The options are ``read``'s."""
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
        """The model points: their terms, their lives, and their total amounts and premiums."""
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
