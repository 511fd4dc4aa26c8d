"""The member file: its columns, and the checks on each row."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import (
    HIGHEST_RATE,
    LOWEST_RATE,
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
from mortality.tables.timeline import OLDEST_AGE, ValuationDate

from ..products.insurance import Endowment, PureEndowment, TermInsurance, WholeLife
from ..products.product import Product, Terms
from .doubts import question_ages, question_births, question_shares, question_young
from .reader import EMPTY, PolicyReader
from .status import start_as_status, statuses
from .vocabulary import FALLBACKS, FREQUENCIES, IN_PAYMENT, UNDATED_PENSION

_YEARS = ("start_age", "term", "guarantee", "premium_term")
_RATES = ("indexation", "deferred_indexation")
_PARTNER = ("partner_sex", "partner_age", "partner_date_of_birth")
KNOWN = (
    *("fund", "product", "sex", "age", "date_of_birth", "count", "amount", "premium", "end_age"),
    *("frequency", "timing", "partner_amount", "partner_share", *_YEARS, *_RATES, *_PARTNER),
)
# These say which rows count, and shape no policy.
_OF_ROWS = ("id", "status", "date_of_death", "currency")
_ALIASES = (
    {key: key for key in (*KNOWN, *_OF_ROWS)}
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
    status_codes: Mapping[str, str] | None = None

    def read(self) -> MemberRows:
        table = self.table
        codes, products = self._products()
        own = sorted({key for each in products for key in each.needs + each.takes} - set(KNOWN))
        notes = self.unused_columns([*KNOWN, *_OF_ROWS, *own])
        funds = self.labels("fund", DEFAULT_FUND)
        table.reject(funds.where(lambda name: not name), "fund", "needs a name. Fill it in")
        counts, amount = self.counts(), self.amounts("amount")

        terms = {"sex": self.sexes("sex"), "age": self._ages("")}
        table.reject(np.isnan(terms["age"]), self._present("age", "date_of_birth"), "needs a value")
        annuities = np.array(["start_age" in x.needs + x.takes for x in products])[codes]
        status = statuses(table, self.status_codes)
        terms |= self._terms(terms["age"], amount, own, annuities, status)
        if "start_age" not in terms and "term" not in terms:
            question_young(table, terms["age"], annuities & status.where(IN_PAYMENT.__ne__))
        terms |= self._partners(terms, amount)
        self._check_periods(codes, products)
        table.check()
        for code, product in enumerate(products):
            self._check_product(product, codes == code, terms)
        table.check()

        others = [terms.pop(key, np.zeros(len(table))) for key in ("premium", "partner_amount")]
        amounts = np.nan_to_num([amount, *others])
        return MemberRows(funds, codes, products, terms, counts, amounts, table.warnings + notes)

    def _terms(
        self, age: Floats, amount: Floats, own: list[str], annuities: Bools, status: Labels
    ) -> dict[str, Floats]:
        table = self.table
        terms = {key: self.years(key) for key in _YEARS if key in table.cells}
        if "start_age" in terms and self._is_guessed("start_age"):
            # An export gives a retirement age in every row, also where there is no pension.
            terms["start_age"][~annuities] = np.nan
            if "status" not in table.cells and (later := terms["start_age"] > age).any():
                table.warnings += (
                    f"{table.source.place}: {str(table.headings['start_age'])!r} is read as the "
                    "start_age, so the pensions on "
                    f"{lines_text(table.row_word, table.lines[later])} are deferred. If they are "
                    "in payment, list it under ignore.",
                )
        start_as_status(table, status, terms | {"age": age}, annuities)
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

    def _is_guessed(self, key: str) -> bool:
        """Whether the column has one of the other names for ``key``, and was not declared."""
        heading = self.table.headings[key]
        stated = [name for _, name in self.table.declared.meanings]
        return self.table.wanted.key_of(str(heading)) != key and not any(
            map(heading.is_called, stated)
        )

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

    def _partners(self, terms: dict[str, Floats], amount: Floats) -> dict[str, Floats]:
        """The partner's sex and age, in the rows that have a partner's pension."""
        table, pension = self.table, terms.get("partner_amount")
        given = [key for key in _PARTNER if key in table.cells]
        if pension is None:
            if given and not all(map(self._is_guessed, given)):
                raise InputError(
                    f"{table.source.place} has {given[0]}, but no partner's pension. Add "
                    "partner_amount or partner_share, or list the partner's columns under ignore."
                )
            if given:
                table.warnings += (
                    f"{table.source.place} has {str(table.headings[given[0]])!r}, but no column "
                    "partner_amount or partner_share, so no partner's pension is valued.",
                )
            return {}
        if "partner_amount" in table.cells and not given and self._is_guessed("partner_amount"):
            heading = table.headings["partner_amount"]
            del table.log.used[heading.position], terms["partner_amount"]
            table.warnings += (
                f"{table.source.place}: {str(heading)!r} is not valued, so the BEL lacks the "
                "partners' pensions. They need partner_sex, and partner_age or "
                "partner_date_of_birth.",
            )
            return {}
        has = pension > 0
        if "partner_amount" in table.cells and "partner_share" not in table.cells:
            question_shares(table, pension[has], amount[has], self._is_guessed("partner_amount"))
        age, sex = self._ages("partner_", has), np.full(len(table), np.nan)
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

    def _ages(self, prefix: str, needed: Bools | bool = True) -> Floats:
        """The stated whole age, or else the age at the birthday nearest to the valuation date."""
        table, age, birth = self.table, f"{prefix}age", f"{prefix}date_of_birth"
        stated = np.full(len(table), np.nan)
        if age in table.cells:
            stated = self.years(age, whole=birth not in table.cells or table.blank(birth))
            question_ages(table, age, np.where(needed, stated, np.nan))
        if birth not in table.cells:
            return stated
        if self.date is None:
            raise InputError(
                f"{table.source.place} has dates of birth, so it needs the valuation year. Give "
                "valuation_year."
            )
        days = table.dates(birth, EMPTY, order=self.date_order)
        question_births(table, birth, np.where(needed, days, np.datetime64("NaT")))
        months = np.where(np.isnat(days), np.nan, days.astype("datetime64[M]").astype(np.int64))
        months_old = np.datetime64(self.date.day, "M").astype(np.int64) - months
        found = (months_old + 5) // 12
        table.reject(
            ((months_old <= 0) | (found > OLDEST_AGE)) & needed,
            birth,
            f"gives no age from 0 to {OLDEST_AGE} on {self.date}, and may be a placeholder. "
            "Correct it",
        )
        table.reject(
            np.abs(stated - found) > 1 + (stated % 1 > 0) / 2,
            age,
            f"does not fit the date of birth on {self.date}. Correct one",
        )
        return np.where(stated % 1 == 0, stated, found)

    def _either(self, terms: Mapping[str, Floats], key: str, other: Floats) -> Floats:
        if key not in terms:
            return other
        differ = np.abs(terms[key] - other) > 0.01
        self.table.reject(differ, _OTHER_FORM[key], f"does not agree with {key}. Give one of them")
        return np.where(np.isnan(terms[key]), other, terms[key])

    def _present(self, *columns: str) -> str:
        """The first of ``columns`` that the table has, for a message."""
        return next((key for key in columns if key in self.table.cells), columns[0])
