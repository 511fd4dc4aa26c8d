"""The ``[data]`` section of a study: which deaths and exposures to read."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from hmd_loaders import MortalityData, append_years
from hmd_loaders.base import InputError, spans
from hmd_loaders.populations.append import TOLERANCE
from hmd_loaders.populations.data import all_sources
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
    """Where the tables of deaths and exposures are, and what they leave open."""

    source: Annotated[str | list[str] | dict[str, str], BeforeValidator(_paths)] = Field(
        description="The deaths and exposures: a folder, a zip file, a workbook or a table; a "
        'list of them; or `{ deaths = "...", exposures = "..." }`.',
    )
    country: str | None = Field(
        default=None,
        description='The Human Mortality Database\'s code for the population, such as `"NLD"`, '
        'or a sum of several, such as `"DEUTE+DEUTW"`. It may be left out where the source has '
        "only one.",
    )
    exposure: Literal["central", "initial"] | None = Field(
        default=None,
        description='The kind of exposure in a table of your own: `"central"` for years lived, or '
        "`\"initial\"` for the lives at the year's start. If left out, the table's heading or "
        "layout must say which.",
    )
    sheets: list[str] | None = Field(
        default=None,
        description="The sheets of a workbook to read. If left out, all the visible ones are read.",
    )
    sex_codes: dict[str, str] | None = Field(
        default=None,
        description='What the file\'s own codes for sex mean, such as `{ 1 = "male", 2 = '
        '"female" }`. If left out, only the usual words and letters are known, and no digits.',
    )

    def catalogue(self, folder: Path) -> Catalogue:
        source: Any = [self.source] if isinstance(self.source, str) else self.source
        if isinstance(source, dict):
            source = {name: resolve(folder, path) for name, path in source.items()}
        else:
            source = [resolve(folder, path) for path in source]
        keys = SourceSettings.model_fields.keys() - {"source", "country"}
        return Catalogue(source, **{key: getattr(self, key) for key in keys})


class AppendSettings(SourceSettings):
    """A second source, with the years that follow those of the first."""

    tolerance: float = Field(
        default=TOLERANCE,
        ge=0,
        le=1,
        description="The share by which the two sources' deaths or exposures may differ, in a "
        "ten-year age band of a year that both have. A larger difference is an error.",
    )


class DataSettings(SourceSettings):
    """The population's deaths and exposures, to which the model is fitted."""

    ages: Span = Field(
        default=(0, 90),
        description="The first and the last age to fit. The closing rule fills the ages above, up "
        "to 120.",
    )
    years: Span | None = Field(
        default=None,
        description="The first and the last calendar year to fit, counting any appended ones. If "
        "left out, all the years of the source are fitted.",
    )
    sexes: list[Literal["male", "female", "total"]] = Field(
        default=["male", "female"],
        description='The sexes to fit and to project jointly. `"total"` is both sexes as one '
        "population.",
    )
    append: Annotated[
        AppendSettings | None,
        BeforeValidator(_as_source, json_schema_input_type=str | list[str] | AppendSettings),
    ] = Field(
        default=None,
        description="Later years from another source: a path, a list of paths, or a table with "
        "its own `source` and the keys that describe it. Without a `country` of its own, a source "
        "of several populations gives that of `[data]`. If left out, the data end with the first "
        "source.",
    )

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
        note_inputs(all_sources(data))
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
