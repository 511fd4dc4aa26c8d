"""The ``[data]`` section of a study: which deaths and exposures to read."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from hmd_loaders import MortalityData, read_hmd

from .settings import ModelSettings, Section, Span, resolve


class DataSettings(Section):
    source: str
    country: str | None = None
    ages: Span = (0, 90)
    years: Span | None = None
    sexes: list[Literal["male", "female", "total"]] = Field(default=["male", "female"])

    def read(self, folder: Path, model: ModelSettings) -> MortalityData:
        """The data that ``model`` needs. A relative ``source`` starts at ``folder``."""
        group = {"group": model.group, "group_years": model.group_years}
        needed: dict[str, Any] = group if model.model().needs_group else {}
        data = read_hmd(
            resolve(folder, self.source),
            self.country,
            ages=self.ages,
            years=self.years,
            sexes=self.sexes,
            **needed,
        )
        if model.group and not needed:
            note = f"The model {model.name} fits one population, so the group is not used."
            return replace(data, notes=(*data.notes, note))
        return data
