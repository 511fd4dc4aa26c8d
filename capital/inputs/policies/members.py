"""The member file: its columns, and the checks on each row."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import HIGHEST_RATE, LOWEST_RATE, Bools, Floats, InputError, Ints, nearest
from hmd_loaders.tables import Labels
from mortality.runtime.plugins import list_plugins, load_plugin
from mortality.tables.timeline import OLDEST_AGE, ValuationDate

from ..products.product import Product, Terms
from .reader import EMPTY, PolicyReader

REQUIRED = ("sex", ("age", "date_of_birth"), "amount")
_YEARS = ("start_age", "term", "guarantee", "premium_term")
_RATES = ("indexation", "deferred_indexation")
_PARTNER = ("partner_sex", "partner_age", "partner_date_of_birth")
KNOWN = (
    *("fund", "product", "sex", "age", "date_of_birth", "count", "amount", "premium", "end_age"),
    *("frequency", "timing", "partner_amount", "partner_share", *_YEARS, *_RATES, *_PARTNER),
)
ALIASES = (
    {key: key for key in KNOWN}
    | dict.fromkeys(["dob", "birth_date", "born"], "date_of_birth")
    | dict.fromkeys(["partner_dob", "partner_birth_date"], "partner_date_of_birth")
    | dict.fromkeys(["sum_insured", "sum_assured"], "amount")
    | {"partner_gender": "partner_sex"}
)
DEFAULT_FUND, DEFAULT_PRODUCT = "all", "annuity"
TIMINGS = ("advance", "arrears")
# Each word's meaning. The default is NaN, like any empty cell.
_WORDS = {
    "frequency": {
        **dict.fromkeys(["", "1", "yearly", "annual", "annually"], np.nan),
        **{"2": 2, "half_yearly": 2, "4": 4, "quarterly": 4, "12": 12, "monthly": 12},
    },
    "timing": {"": np.nan, "advance": np.nan, "in_advance": np.nan, "arrears": 1, "in_arrears": 1},
}
_CHOICES = {
    "frequency": "yearly, half-yearly, quarterly or monthly",
    "timing": "advance or arrears",
}
# Columns that give one of a product's terms in another way.
_OTHER_FORM = {"term": "end_age", "partner_amount": "partner_share"}


@dataclass(frozen=True, eq=False)
class MemberRows:
    """A member file's rows. ``terms`` hold all that shapes a policy; ``amounts`` are per life."""

    funds: Labels
    product_codes: Ints
    products: tuple[Product, ...]
    terms: dict[str, Floats]
    counts: Floats
    amounts: Floats
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class MemberReader(PolicyReader):
    """Turns a table into ``MemberRows``, and reports all its bad cells together."""

    date: ValuationDate | None = None
    date_order: str | None = None

    def read(self) -> MemberRows:
        table = self.table
        codes, products = self._products()
        own = sorted({key for each in products for key in each.needs + each.takes} - set(KNOWN))
        notes = table.warnings + self.unused_columns([*KNOWN, *own])
        funds = self.labels("fund", DEFAULT_FUND)
        table.reject(funds.where(lambda name: not name), "fund", "needs a name. Fill it in")
        counts, amount = self.counts(), self.amounts("amount")

        terms = {"sex": self.sexes("sex"), "age": self._ages("")}
        table.reject(np.isnan(terms["age"]), self._present("age", "date_of_birth"), "needs a value")
        terms |= self._terms(terms["age"], amount, own)
        terms |= self._partners(terms.get("partner_amount"))
        table.check()
        for code, product in enumerate(products):
            self._check_product(product, codes == code, terms)
        table.check()

        others = [terms.pop(key, np.zeros(len(table))) for key in ("premium", "partner_amount")]
        amounts = np.nan_to_num([amount, *others])
        return MemberRows(funds, codes, products, terms, counts, amounts, notes)

    def _terms(self, age: Floats, amount: Floats, own: list[str]) -> dict[str, Floats]:
        table = self.table
        terms = {key: self.years(key) for key in _YEARS if key in table.cells}
        for key in _RATES:
            if key in table.cells:
                terms[key] = self.share(key, LOWEST_RATE, HIGHEST_RATE, "0.02 or 2%")
        for key, words in _WORDS.items():
            if key in table.cells:
                terms[key] = self.word(key, words, f"is not known. Write {_CHOICES[key]}")
        for key in ("premium", "partner_amount"):
            if key in table.cells:
                terms[key] = self.amounts(key, optional=True)
        terms |= {key: table.numbers(key, EMPTY, percent=True) for key in own if key in table.cells}

        if "end_age" in table.cells:
            term = self.years("end_age", OLDEST_AGE + 1) - np.fmax(age, terms.get("start_age", age))
            table.reject(term < 0, "end_age", "lies before the age or the start_age. Correct it")
            terms["term"] = self._either(terms, "term", term)
        if "partner_share" in table.cells:
            share = self.share("partner_share", 0, 1, "0.7 or 70%")
            terms["partner_amount"] = self._either(terms, "partner_amount", share * amount)
        # An export fills the cells that do not apply with zeros.
        zero_is_empty = ("indexation", "guarantee", "premium", "partner_amount", "premium_term")
        if "premium" in terms and "premium_term" in terms:
            never_due = (terms["premium"] > 0) & (terms["premium_term"] == 0)
            terms["premium"][never_due] = 0
        for key in terms.keys() & zero_is_empty:
            terms[key][terms[key] == 0] = np.nan
        return terms

    def _partners(self, pension: Floats | None) -> dict[str, Floats]:
        """The partner's sex and age, in the rows that have a partner's pension."""
        table = self.table
        if pension is None:
            if given := [key for key in _PARTNER if key in table.cells]:
                raise InputError(
                    f"{table.source.place} has {given[0]}, but no partner's pension. Add "
                    "partner_amount or partner_share, or remove the partner's columns."
                )
            return {}
        has = pension > 0
        age, sex = self._ages("partner_"), np.full(len(table), np.nan)
        if "partner_sex" in table.cells:
            sex = self.sexes("partner_sex", has & ~table.blank("partner_sex"))
        cause = "is needed for the partner's pension. Fill it in"
        table.reject(has & np.isnan(sex), "partner_sex", cause)
        table.reject(has & np.isnan(age), self._present(*_PARTNER[1:]), cause)
        return {"partner_sex": sex, "partner_age": np.where(has, age, np.nan)}

    def _check_product(self, product: Product, rows: Bools, terms: Mapping[str, Floats]) -> None:
        table, name = self.table, f"the product {product.name}"

        def column(key: str) -> str:
            return self._present(key, _OTHER_FORM.get(key, key))

        for key in product.needs:
            empty = np.isnan(terms[key]) if key in terms else True
            table.reject(rows & empty, column(key), f"is needed by {name}. Fill it in")
        for key in terms.keys() - {"sex", "age", *_PARTNER, *product.needs, *product.takes}:
            filled = np.abs(terms[key]) > 0
            table.reject(rows & filled, column(key), f"plays no part in {name}. Leave it empty")
            terms[key][rows] = np.nan
        if "start_age" in terms and "start_age" in product.needs + product.takes:
            terms["start_age"][rows] = np.fmax(terms["start_age"], terms["age"])[rows]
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

    def _ages(self, prefix: str) -> Floats:
        """The stated age, or else the age at the birthday nearest to the valuation date."""
        table, age, birth = self.table, f"{prefix}age", f"{prefix}date_of_birth"
        stated = self.years(age) if age in table.cells else np.full(len(table), np.nan)
        if birth not in table.cells:
            return stated
        if self.date is None:
            raise InputError(
                f"{table.source.place} has dates of birth, so it needs the valuation year. Give "
                "valuation_year."
            )
        days = table.dates(birth, EMPTY, order=self.date_order)
        months = np.where(np.isnat(days), np.nan, days.astype("datetime64[M]").astype(np.int64))
        months_old = np.datetime64(self.date.day, "M").astype(np.int64) - months
        found = (months_old + 5) // 12
        table.reject(
            (months_old <= 0) | (found > OLDEST_AGE),
            birth,
            f"gives no age from 0 to {OLDEST_AGE} on {self.date}. Correct it",
        )
        table.reject(
            np.abs(stated - found) > 1,
            age,
            f"does not fit the date of birth on {self.date}. Correct one",
        )
        return np.where(np.isnan(stated), found, stated)

    def _either(self, terms: Mapping[str, Floats], key: str, other: Floats) -> Floats:
        if key not in terms:
            return other
        differ = np.abs(terms[key] - other) > 0.01
        self.table.reject(differ, _OTHER_FORM[key], f"does not agree with {key}. Give one of them")
        return np.where(np.isnan(terms[key]), other, terms[key])

    def _present(self, *columns: str) -> str:
        """The first of ``columns`` that the table has, for a message."""
        return next((key for key in columns if key in self.table.cells), columns[0])
