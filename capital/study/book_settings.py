"""The section [portfolio]."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from mortality.settings.sections import resolve

from ..inputs.age_bands import AGE_BANDS
from ..inputs.policies.portfolio import Portfolio
from .fields import AgeBands, FileSettings, Sex


class PortfolioSettings(FileSettings):
    file: str
    sex_codes: dict[str, Sex] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    age_bands: AgeBands = Field(default=list(AGE_BANDS))

    def read(self, folder: Path, valuation_year: int | None) -> Portfolio:
        return Portfolio.read(
            resolve(folder, self.file),
            valuation_year=valuation_year,
            sex_codes=self.sex_codes,
            date_order=self.date_order,
            **self.reading(),
        )
