"""The ``[data]`` section of a study: which deaths and exposures to read."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from hmd_loaders import MortalityData, append_years
from hmd_loaders.base import InputError, spans
from hmd_loaders.populations.append import TOLERANCE
from hmd_loaders.sources.catalogue import Catalogue
from hmd_loaders.sources.hmd import read_country, with_group
from hmd_loaders.tables.axes import RANGES

from ..runtime.journal import note_inputs
from .declarations import Declarations
from .sections import ModelSettings, Span, resolve

_YEARS_COMPARED = 10


def _paths(value: Any) -> Any:
    paths = list(value.values()) if isinstance(value, dict) else value
    paths = paths if isinstance(paths, list) else [paths]
    if not paths or not all(isinstance(path, str) for path in paths):
        raise ValueError(
            f"{value!r} is not a path. Give a path in quotes, a list of them, or "
            '{ deaths = "...", exposures = "..." }.'
        )
    return value


def _as_source(value: Any) -> Any:
    return {"source": value} if isinstance(value, str | list) else value


class SourceSettings(Declarations):
    """Where the tables are, and the user's word on what they leave open."""

    source: Annotated[str | list[str] | dict[str, str], BeforeValidator(_paths)]
    country: str | None = None
    exposure: Literal["central", "initial"] | None = None
    sheets: list[str] | None = None
    sex_codes: dict[str, str] | None = None

    def catalogue(self, folder: Path) -> Catalogue:
        source: Any = [self.source] if isinstance(self.source, str) else self.source
        if isinstance(source, dict):
            source = {name: resolve(folder, path) for name, path in source.items()}
        else:
            source = [resolve(folder, path) for path in source]
        keys = SourceSettings.model_fields.keys() - {"source", "country"}
        return Catalogue(source, **{key: getattr(self, key) for key in keys})


class AppendSettings(SourceSettings):
    tolerance: float = Field(default=TOLERANCE, ge=0, le=1)


class DataSettings(SourceSettings):
    ages: Span = (0, 90)
    years: Span | None = None
    sexes: list[Literal["male", "female", "total"]] = Field(default=["male", "female"])
    append: Annotated[AppendSettings | None, BeforeValidator(_as_source)] = None

    def read(self, folder: Path, model: ModelSettings) -> MortalityData:
        """The data that ``model`` needs. A relative ``source`` starts at ``folder``."""
        catalogue = self.catalogue(folder)
        data = read_country(
            catalogue, self.country, self.ages, self.years, self.sexes, within=bool(self.append)
        )
        if self.append:
            data = self._appended(data, self.append, folder)
        return self._grouped(data, catalogue, model)

    def read_other(self, folder: Path, model: ModelSettings, country: str) -> MortalityData:
        """Another population of the ``source``, with those of the ``years`` that it has."""
        catalogue = self.catalogue(folder)
        data = read_country(
            catalogue, country, self.ages, self.years, self.sexes, named=True, within=True
        )
        return self._grouped(data, catalogue, model)

    def _grouped(
        self, data: MortalityData, catalogue: Catalogue, model: ModelSettings
    ) -> MortalityData:
        if model.model().needs_group or model.model().takes_group:
            data = with_group(data, catalogue, model.group, model.group_years, model.group_from)
        elif model.group:
            note = f"The model {model.name} fits one population, so the group is not used."
            data = replace(data, notes=(*data.notes, note))
        note_inputs(data._all_sources)
        return data

    def _appended(self, data: MortalityData, append: AppendSettings, folder: Path) -> MortalityData:
        """``years`` runs across both sources."""
        catalogue = append.catalogue(folder)
        country = append.country
        if country is None and catalogue.holds_several():
            country = self.country or data.name
        # Long ago the sources may differ, which says nothing on how the new years follow on.
        first = int(data.years[-_YEARS_COMPARED:][0])
        years = (first, self.years[1] if self.years else RANGES["year"][1])
        later = read_country(catalogue, country, self.ages, years, self.sexes, within=True)
        data = append_years(data, later, tolerance=append.tolerance)
        if self.years and self.years != (data.years[0], data.years[-1]):
            raise InputError(
                f"The source and the appended one together have {spans(data.years)} of the years "
                f"{self.years[0]}-{self.years[1]} that were asked for. Choose years within those."
            )
        return data
