"""The member file: its columns, and the checks on each row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import (
    Bools,
    Floats,
    InputError,
    Ints,
    nearest,
    toml_lines,
)
from hmd_loaders.tables import Labels
from hmd_loaders.tables.headings import plain_key
from hmd_loaders.tables.log import lines_text
from hmd_loaders.tables.wanted import Wanted
from mortality.runtime.plugins import list_plugins, load_plugin
from mortality.tables.timeline import OLDEST_AGE

from ..products.annuities import LIMITS, LINKED
from ..products.insurance import Endowment, PureEndowment, TermInsurance, WholeLife
from ..products.product import Product, Terms
from .doubts import question_young
from .lives import OF_LIVES, LivesReader
from .reader import EMPTY
from .rises import RATES, read_rises
from .rows import Amounts, Policies
from .status import start_as_status, statuses
from .vocabulary import FALLBACKS, FREQUENCIES, IN_PAYMENT, UNDATED_PENSION

_YEARS = ("start_age", "term", "guarantee", "premium_term")
# These count only where the valuation has a date.
DATES = ("start_date", "end_date", "guarantee_end_date")
KNOWN = (
    *("fund", "product", "sex", "age", "date_of_birth", "count", "amount", "premium", "end_age"),
    *("frequency", "timing", "partner_amount", "partner_share", *_YEARS, *RATES, *LIMITS),
    *OF_LIVES,
)
# These say which rows count, and shape no policy.
_OF_ROWS = ("id", "part", "status", "date_of_death", "currency")
_ALIASES = (
    {key: key for key in (*KNOWN, *_OF_ROWS, *DATES)}
    | dict.fromkeys(["dob", "birth_date", "born"], "date_of_birth")
    | dict.fromkeys(["partner_dob", "partner_birth_date"], "partner_date_of_birth")
    | dict.fromkeys(["sum_insured", "sum_assured"], "amount")
    | {"partner_gender": "partner_sex"}
)
WANTED = Wanted(("sex", ("age", "date_of_birth"), "amount"), _ALIASES, fallbacks=FALLBACKS)
DEFAULT_FUND, DEFAULT_PRODUCT = "all", "annuity"
_PAID_ONCE = (Endowment, PureEndowment, TermInsurance, WholeLife)
TIMINGS = ("advance", "arrears")
# Each word's meaning. The default is NaN, like any empty cell.
_WORDS = {
    "frequency": {
        word: np.nan if times == "1" else int(times)
        for word, times in ({"": "1"} | {x: x for x in FREQUENCIES.values()} | FREQUENCIES).items()
    },
    "timing": {"": np.nan, "advance": np.nan, "in_advance": np.nan, "arrears": 1, "in_arrears": 1},
}
_CHOICES = {
    "frequency": "yearly, half-yearly, quarterly or monthly",
    "timing": "advance or arrears",
}
# Columns that give one of a product's terms in another way.
_OTHER_FORMS = {
    "term": ("end_age", "end_date"),
    "start_age": ("start_date",),
    "guarantee": ("guarantee_end_date",),
    "partner_amount": ("partner_share",),
    LINKED[0]: RATES,
    LINKED[1]: RATES[::-1],
}


@dataclass(frozen=True)
class MemberReader(LivesReader):
    """Turns a table into ``Policies``, and reports all its bad cells together."""

    status_codes: Mapping[str, str] | None = None

    def read(self, traits: Sequence[str] = ()) -> Policies:
        table, labels = self.table, self.traits(traits)
        codes, products = self._products()
        own = sorted(
            {key for each in products for key in each.needs + each.takes} - {*KNOWN, *LINKED}
        )
        rows = [key for key in _OF_ROWS if key != "part" or "id" in table.cells]
        notes = self.unused_columns([*KNOWN, *rows, *own, *DATES * self.exact])
        funds = self.labels("fund", DEFAULT_FUND)
        table.reject(funds.where(lambda name: not name), "fund", "needs a name. Fill it in")
        counts, amount = self.counts(), self.amounts("amount")

        terms = {"sex": self.sexes("sex"), **self.life("")}
        table.reject(np.isnan(terms["age"]), self.present("age", "date_of_birth"), "needs a value")
        annuities = np.array(["start_age" in x.needs + x.takes for x in products])[codes]
        status = statuses(table, self.status_codes)
        terms |= self._terms(terms, amount, own, annuities, status)
        if "start_age" not in terms and "term" not in terms:
            question_young(table, terms["age"], annuities & status.where(IN_PAYMENT.__ne__))
        terms |= self.partner(terms, amount) | self.ratings("", terms["age"])
        self._check_periods(codes, products)
        table.check()
        for code, product in enumerate(products):
            self._check_product(product, codes == code, terms)
        table.check()

        others = [terms.pop(key, np.zeros(len(table))) for key in ("premium", "partner_amount")]
        amounts = Amounts(*np.nan_to_num([amount, *others, np.ones(len(table))]))
        origin = table.lines.astype(np.int64), ((table.source, table.row_word),)
        alone, notes = np.broadcast_to(-1, len(table)), table.warnings + notes
        return Policies(
            funds, codes, products, terms, counts, amounts, *origin, alone, labels, notes
        )

    def _terms(
        self,
        life: Mapping[str, Floats],
        amount: Floats,
        own: list[str],
        annuities: Bools,
        status: Labels,
    ) -> dict[str, Floats]:
        table, age = self.table, life["age"]
        terms = {key: self.span(key) for key in _YEARS if key in table.cells}
        if "start_age" in terms and self.is_guessed("start_age"):
            # An export gives a retirement age in every row, also where there is no pension.
            terms["start_age"][~annuities] = np.nan
            if "status" not in table.cells and (later := terms["start_age"] > age).any():
                table.warnings += (
                    f"{table.source.place}: {str(table.headings['start_age'])!r} is read as the "
                    "start_age, so the pensions on "
                    f"{lines_text(table.row_word, table.lines[later])} are deferred. If they are "
                    "in payment, list it under ignore.",
                )
        if self.exact and "start_date" in table.cells:
            wait = self._until("start_date")
            # For other products it is the day on which the policy began.
            start = np.where(annuities, age + np.maximum(wait, 0), np.nan)
            if "start_age" in terms:
                terms["start_age"] = np.maximum(terms["start_age"], age)
            terms["start_age"] = self._either(terms, "start_age", "start_date", start)
        start_as_status(table, status, terms | {"age": age}, annuities)
        terms |= read_rises(self)
        for key, words in _WORDS.items():
            if key in table.cells:
                terms[key] = self.word(key, words, f"is not known. Write {_CHOICES[key]}")
        for key in ("premium", "partner_amount"):
            if key in table.cells:
                terms[key] = self.amounts(key, optional=True)
        terms |= {key: table.numbers(key, EMPTY, percent=True) for key in own if key in table.cells}

        self._dated_terms(terms, life)
        if "partner_share" in table.cells:
            share = self.share("partner_share", 0, 1, "0.7 or 70%")
            terms["partner_amount"] = self._either(
                terms, "partner_amount", "partner_share", share * amount
            )
        # An export fills the cells that do not apply with zeros.
        zero_is_empty = ("indexation", "guarantee", "premium", "partner_amount", "premium_term")
        if "premium" in terms and "premium_term" in terms:
            never_due = (terms["premium"] > 0) & (terms["premium_term"] == 0)
            terms["premium"][never_due] = 0
        for key in terms.keys() & zero_is_empty:
            terms[key][terms[key] == 0] = np.nan
        return terms

    def _dated_terms(self, terms: dict[str, Floats], life: Mapping[str, Floats]) -> None:
        """The term and the guarantee from the ends that the file gives in their place."""
        table, age = self.table, life["age"]
        wait = np.fmax(terms.get("start_age", age) - age, 0)
        if "end_age" in table.cells:
            term = self.span("end_age", OLDEST_AGE + 1) - age - wait
            table.reject(term < 0, "end_age", "lies before the age or the start_age. Correct it")
            terms["term"] = self._either(terms, "term", "end_age", term)
            terms["_term_in_days"] = (term >= 0) * life.get("_age_in_days", 0.0)
        for key, column in (("term", "end_date"), ("guarantee", "guarantee_end_date")):
            if self.exact and column in table.cells:
                left = self._until(column) - wait
                if key == "term":
                    cause = "is not after the valuation date and the start. Leave the row out"
                    table.reject(left <= 0, column, cause)
                terms[key] = self._either(terms, key, column, np.maximum(left, 0))
                terms[f"_{key}_in_days"] = np.fmax(left >= 0, terms.get(f"_{key}_in_days", 0.0))

    def _until(self, column: str) -> Floats:
        """A declared century is that of the births, and these dates lie around the valuation."""
        assert self.date
        return self.years_until(column, self.date.year - 40)

    def _check_periods(self, codes: Ints, products: tuple[Product, ...]) -> None:
        table, heading = self.table, self.table.headings["amount"]
        period, place = self.period("amount"), table.source.place
        if period is None and plain_key(str(heading)) in map(
            plain_key, UNDATED_PENSION.split(", ")
        ):
            table.warnings += (
                f"{place}: {str(heading)!r} is taken as the amount for a year. Confirm that with "
                'period = { amount = "year" }, or give "month".',
            )
        if period in (None, "year"):
            return
        once = np.array([isinstance(each, _PAID_ONCE) for each in products])[codes]
        table.reject(
            once, "amount", f"is a sum insured, and has no {period}. Value such rows apart"
        )
        for key in ("partner_amount", "premium"):
            if key in table.cells and not self.period(key):
                raise InputError(
                    f"{place}: amount is for a {period}, and {key} has no period. State it too, or "
                    f'"year":{toml_lines(period={**(table.declared.period or {}), key: period})}'
                )

    def _check_product(self, product: Product, rows: Bools, terms: Mapping[str, Floats]) -> None:
        table, name = self.table, f"the product {product.name}"

        def column(key: str) -> str:
            return self.present(key, *_OTHER_FORMS.get(key, ()))

        for key in product.needs:
            empty = np.isnan(terms[key]) if key in terms else True
            table.reject(rows & empty, column(key), f"is needed by {name}. Fill it in")
        taken = {"sex", "age", *OF_LIVES, *product.needs, *product.takes}
        for key in [key for key in terms if key not in taken and not key.startswith("_")]:
            filled = np.abs(terms[key]) > 0
            table.reject(rows & filled, column(key), f"plays no part in {name}. Leave it empty")
            terms[key][rows] = np.nan
        if "start_age" in terms and "start_age" in product.needs + product.takes:
            terms["start_age"][rows] = np.fmax(terms["start_age"], terms["age"])[rows]
        for key in [] if product.fractional else terms.keys() & _YEARS:
            span = terms[key] - terms["age"] * (key == "start_age")
            cause = f"leaves a part of a year, and {name} takes whole years only. Round it"
            table.reject(rows & (np.abs(span - span.round()) > 1e-9), column(key), cause)
        for bad, key, cause in product.faults(Terms(terms)):
            table.reject(rows & np.ravel(bad), column(key), cause)

    def _products(self) -> tuple[Ints, tuple[Product, ...]]:
        names = self.product_names(DEFAULT_PRODUCT)
        try:
            return names.codes, tuple(load_plugin("product", name)() for name in names.values)
        except InputError:
            known = [plugin.name for plugin in list_plugins("product")]
            for name in [name for name in names.values if name not in known][:20]:
                match = nearest(name, known)
                remedy = f"Write {match!r} if that is meant" if match else f"Use {', '.join(known)}"
                self.table.reject(names.where(name.__eq__), "product", f"is not known. {remedy}")
            self.table.check()
            raise

    def _either(self, terms: Mapping[str, Floats], key: str, column: str, other: Floats) -> Floats:
        if key not in terms:
            return other
        differ = np.abs(terms[key] - other) > 0.01
        self.table.reject(differ, column, f"does not agree with {key}. Give one of them")
        return np.where(np.isnan(terms[key]), other, terms[key])
