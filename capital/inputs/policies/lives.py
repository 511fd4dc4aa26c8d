"""The columns of a member file about its lives: ages, ratings and partners."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, toml_lines
from hmd_loaders.populations.data import SEXES
from mortality.tables.timeline import DAYS_A_YEAR, OLDEST_AGE, ValuationDate

from .assumptions import LARGEST_AGE_GAP, Partners
from .doubts import question_ages, question_births, question_shares
from .reader import EMPTY, PolicyReader

PARTNER = ("partner_sex", "partner_age", "partner_date_of_birth")
SUPPOSED = ("partner_probability", "partner_age_gap")
RATINGS = ("mortality_factor", "age_adjustment")
OF_LIVES = (*PARTNER, *SUPPOSED, *RATINGS, *(f"partner_{key}" for key in RATINGS))
_FACTORS, _LARGEST_ADJUSTMENT = (0.1, 20), 60
NEEDS_DATE = "Ages and terms need not be whole where the study has a date under [valuation]."
_ON_PARTNERS = "For partners who are not known, state an assumption such as:" + toml_lines(
    partners={"probability": 0.8, "age_gap": 3}
)


@dataclass(frozen=True)
class LivesReader(PolicyReader):
    """Terms whose names start with an underscore say how another was found, and shape no policy."""

    date: ValuationDate | None = None
    date_order: str | None = None
    partners: Partners | None = None

    @property
    def exact(self) -> bool:
        return bool(self.date and self.date.exact)

    def span(self, column: str, highest: int = OLDEST_AGE, whole: Bools | bool = True) -> Floats:
        """An age or a term, which only a valuation date allows to be fractional."""
        if self.exact:
            values = self.table.numbers(column, EMPTY)
            cause = f"is not from 0 to {OLDEST_AGE}. Correct it"
            self.table.reject((values < 0) | (values > highest), column, cause)
            return values
        return self.years(column, highest, whole, NEEDS_DATE)

    def years_until(self, column: str, century: int | None = None) -> Floats:
        """From the valuation date to each day of a column."""
        assert self.date
        days = self.table.dates(column, EMPTY, order=self.date_order, century=century)
        return (days - np.datetime64(self.date.last_day)) / np.timedelta64(1, "D") / DAYS_A_YEAR

    def life(self, prefix: str, needed: Bools | bool = True) -> dict[str, Floats]:
        """A member's or a partner's age, and whether it comes from the days since birth."""
        table, age, birth = self.table, f"{prefix}age", f"{prefix}date_of_birth"
        stated = np.full(len(table), np.nan)
        if age in table.cells:
            stated = self.span(age, whole=birth not in table.cells or table.blank(birth))
            question_ages(table, age, np.where(needed, stated, np.nan))
        if birth not in table.cells:
            return {age: stated}
        if self.date is None:
            raise InputError(
                f"{table.source.place} has dates of birth, so it needs the valuation year. Give "
                "valuation_year."
            )
        days = table.dates(birth, EMPTY, order=self.date_order)
        question_births(table, birth, np.where(needed, days, np.datetime64("NaT")))
        lived = (np.datetime64(self.date.last_day) - days) / np.timedelta64(1, "D")
        found: Any = lived / DAYS_A_YEAR
        if not self.exact:
            months = np.where(np.isnat(days), np.nan, days.astype("datetime64[M]").astype(np.int64))
            found = (np.datetime64(self.date.day, "M").astype(np.int64) - months + 5) // 12
        unborn = f"is after the valuation date, {self.date}. Correct it, or leave the row out"
        table.reject((lived < 0) & needed & self.exact, birth, unborn)
        table.reject(
            ((lived < 0) | (found > OLDEST_AGE)) & needed,
            birth,
            f"gives no age from 0 to {OLDEST_AGE} on {self.date}, and may be a placeholder. "
            "Correct it",
        )
        table.reject(
            np.abs(stated - found) > 1 + (stated % 1 > 0) / 2,
            age,
            f"does not fit the date of birth on {self.date}. Correct one",
        )
        if not self.exact:
            return {age: np.where(stated % 1 == 0, stated, found)}
        return {
            age: np.where(np.isnan(found), stated, found),
            f"_{age}_in_days": 1.0 * (lived >= 0),
        }

    def ratings(self, prefix: str, age: Floats) -> dict[str, Floats]:
        """A standard life's are NaN, as are those of a life that is not there."""
        table, (factor, years), terms = self.table, (prefix + key for key in RATINGS), {}
        if factor in table.cells:
            values = self.share(factor, *_FACTORS, "1.5 or 150% for half as much mortality again")
            terms[factor] = np.where((values == 1) | np.isnan(age), np.nan, values)
        if years in table.cells:
            values = table.numbers(years, EMPTY)
            rated = age + values
            table.reject(
                (np.abs(values) > _LARGEST_ADJUSTMENT) | (rated < 0) | (rated > OLDEST_AGE),
                years,
                f"leads to no age from 0 to {OLDEST_AGE}, or is over {_LARGEST_ADJUSTMENT} years. "
                "Give the years to add to the age, and not the rated age",
            )
            terms[years] = np.where((values == 0) | np.isnan(age), np.nan, values)
        return terms

    def partner(self, terms: dict[str, Floats], amount: Floats) -> dict[str, Floats]:
        """The partner's terms, in the rows that have a partner's pension."""
        table = self.table
        if not self._has_partners(terms):
            return {}
        has = terms["partner_amount"] > 0
        if "partner_amount" in table.cells and "partner_share" not in table.cells:
            guessed = self.is_guessed("partner_amount")
            question_shares(table, terms["partner_amount"][has], amount[has], guessed)
        found, sex = self.life("partner_", has), np.full(len(table), np.nan)
        if "partner_sex" in table.cells:
            sex = self.sexes("partner_sex", has & ~table.blank("partner_sex"))
        found |= {"partner_sex": sex, "partner_age": np.where(has, found["partner_age"], np.nan)}
        if self.partners or not table.cells.keys().isdisjoint(SUPPOSED):
            found |= self._supposed({**terms, **found}, has)
        cause = "is needed for the partner's pension. Fill it in"
        unknown = has & np.isnan(found["partner_age"])
        table.reject(has & np.isnan(found["partner_sex"]), "partner_sex", cause)
        table.reject(unknown, self.present(*PARTNER[1:]), cause, _ON_PARTNERS)
        return found | self.ratings("partner_", found["partner_age"])

    def _has_partners(self, terms: dict[str, Floats]) -> bool:
        table = self.table
        given = [key for key in (*PARTNER, *SUPPOSED) if key in table.cells]
        if "partner_amount" not in terms:
            if given and not all(map(self.is_guessed, given)):
                raise InputError(
                    f"{table.source.place} has {given[0]}, but no partner's pension. Add "
                    "partner_amount or partner_share, or list the partner's columns under ignore."
                )
            if named := str(table.headings[given[0]]) if given else self.partners and "partners":
                table.warnings += (
                    f"{table.source.place} has {named!r}, but no column partner_amount or "
                    "partner_share, so no partner's pension is valued.",
                )
            return False
        guessed = "partner_amount" in table.cells and self.is_guessed("partner_amount")
        if guessed and not (given or self.partners):
            heading = table.headings["partner_amount"]
            del table.log.used[heading.position], terms["partner_amount"]
            table.warnings += (
                f"{table.source.place}: {str(heading)!r} is not valued, so the BEL lacks the "
                "partners' pensions. They need partner_sex, and partner_age or "
                "partner_date_of_birth; or an assumption under [portfolio], such as "
                "partners = { probability = 0.8, age_gap = 3 }.",
            )
            return False
        return True

    def _supposed(self, terms: Mapping[str, Floats], has: Bools) -> dict[str, Floats]:
        """A row's own probability and gap come before the book's, which spare known partners."""
        table, (probability, gap) = self.table, np.full((2, len(self.table)), np.nan)
        if "partner_probability" in table.cells:
            probability = self.share("partner_probability", 0, 1, "0.8 or 80%")
        if "partner_age_gap" in table.cells:
            gap = table.numbers("partner_age_gap", EMPTY)
            cause = f"is over {LARGEST_AGE_GAP} years. Give the years by which the man is older"
            table.reject(np.abs(gap) > LARGEST_AGE_GAP, "partner_age_gap", cause)
        unknown = has & np.isnan(terms["partner_age"])
        if self.partners:
            probability[unknown & np.isnan(probability)] = self.partners.probability
            gap[np.isnan(gap)] = self.partners.age_gap
        for column, values in zip(SUPPOSED, (probability, gap), strict=True):
            cause = "is needed for a partner whose age is not known. Fill it in"
            table.reject(unknown & np.isnan(values), column, cause, _ON_PARTNERS)
        sex = np.where(has & np.isnan(terms["partner_sex"]), 1 - terms["sex"], terms["partner_sex"])
        man = SEXES.index("male")
        older_by = np.nan_to_num(gap) * (1.0 * (sex == man) - (terms["sex"] == man))
        age = np.where(unknown, terms["age"] + older_by, terms["partner_age"])
        table.reject(
            unknown & ((age < 0) | (age > OLDEST_AGE)),
            self.present("age", "date_of_birth"),
            f"gives the supposed partner no age from 0 to {OLDEST_AGE}. Give the row its own "
            "partner_age_gap",
        )
        chance = np.where(has & (probability != 1), probability, np.nan)
        found = {"partner_sex": sex, "partner_age": age, "partner_probability": chance}
        return found | {"_partner_supposed": 1.0 * unknown}

    def is_guessed(self, key: str) -> bool:
        """Whether the column has one of the other names for ``key``, and was not declared."""
        heading = self.table.headings[key]
        stated = [name for _, name in self.table.declared.meanings]
        return self.table.wanted.key_of(str(heading)) != key and not any(
            map(heading.is_called, stated)
        )

    def present(self, *columns: str) -> str:
        """The first of ``columns`` that the table has, for a message."""
        return next((key for key in columns if key in self.table.cells), columns[0])
