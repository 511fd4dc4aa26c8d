"""A study file, read and checked, and the inputs that it names."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from hmd_loaders import InputError
from hmd_loaders.base.errors import warn
from hmd_loaders.tables.files import Source, read_text
from mortality import Projection, on_cluster
from mortality.runtime.journal import Checkpoints
from mortality.settings.sections import ModelSettings

from ..inputs.basis.basis import Basis
from ..inputs.curves.curve import Curve
from ..inputs.policies.portfolio import Portfolio
from ..valuation.valuation import Valuation
from .schema import ClusterSettings, SimulationSettings, StudySettings

Settings = TypeVar("Settings")
_DAYS_APART = 7


@dataclass(frozen=True)
class Study:
    """The settings in a study file. Its paths are relative to the file."""

    settings: StudySettings
    source: Source
    checkpoints: Checkpoints | None = field(default=None, compare=False, repr=False, kw_only=True)
    # What reading the file noticed, and the keys that ``with_simulation`` replaced. Internal.
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False, kw_only=True)
    overrides: Mapping[str, int] = field(
        default_factory=dict, compare=False, repr=False, kw_only=True
    )

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "Study":
        """Read and check a TOML study file."""
        file = read_text(Path(path))
        try:
            settings = StudySettings.checked(tomllib.loads(file.text))
        except tomllib.TOMLDecodeError as error:
            remedy = _remedy(file.text, str(error))
            raise InputError(f"{path} is not valid TOML: {error}. {remedy}") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        warn(file.warnings)
        return cls(settings, file.source, notes=file.warnings)

    def with_simulation(
        self,
        *,
        scenarios: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> "Study":
        """The study with those of these settings that are given in place of its own."""
        settings, given = self.settings, {"scenarios": scenarios, "seed": seed, "workers": workers}
        changes = {key: value for key, value in given.items() if value is not None}
        sections: dict[str, Any] = {
            "simulation": SimulationSettings.checked(dict(settings.simulation) | changes)
        }
        if scenarios is not None:
            sections["scr"] = settings.scr.model_copy(update={"precision": None})
        if scheduler is not None:
            sections["cluster"] = ClusterSettings(scheduler=scheduler)
        overrides = {**self.overrides, **{k: x for k, x in changes.items() if k != "workers"}}
        return replace(self, settings=settings.model_copy(update=sections), overrides=overrides)

    def with_model(self, model: ModelSettings) -> "Study":
        """The study on another model. Internal."""
        return replace(self, settings=self.settings.model_copy(update={"model": model}))

    def on_cluster(self) -> AbstractContextManager[None]:
        """Within this, tasks run on the study's scheduler, if it names one. Internal."""
        return on_cluster(self.settings.cluster.scheduler)

    def projection(self) -> Projection:
        """Read the data, fit the model and project it."""
        settings = self.settings
        data_settings = self.needs("data", settings.data)
        with self.blaming("model"):
            model = settings.model.model()
        with self.blaming("data"):
            data = data_settings.read(self.folder, settings.model)
        with self.blaming():
            fit = model.fit(data, shock_years=settings.projection.shock_years)
        with self.blaming("projection"):
            return settings.projection.project(fit, settings.simulation.workers)

    def basis(self, valuation_year: int | None = None) -> Basis:
        """The model's projection or the published table, or both, with the book's experience."""
        settings = self.settings
        if settings.data is None and settings.table is None:
            raise InputError(
                f"{self.source.path}: the section [data] is missing. Add it, or a [table]."
            )
        projection = self.projection() if settings.data else None
        year = valuation_year or settings.projection.valuation_year
        with self.blaming("table"):
            tables = settings.table.read(self.folder) if settings.table else None
        with self.blaming("projection"):
            basis = Basis(projection, tables=tables, valuation_year=year)
        if settings.experience is None:
            return basis
        with self.blaming("experience"):
            return replace(basis, experience=settings.experience.read(self.folder, basis))

    def portfolio(self, valuation_year: int | None = None) -> Portfolio:
        """Read the member file. Dates of birth need the valuation year, if the study has none."""
        settings = self.needs("portfolio", self.settings.portfolio)
        with self.blaming("portfolio"):
            return settings.read(
                self.folder, valuation_year or self.settings.projection.valuation_year
            )

    def curve(self) -> Curve:
        """The discount curve."""
        settings = self.needs("discount", self.settings.discount)
        with self.blaming("discount"):
            return settings.read(self.folder)

    def valuation(self) -> Valuation:
        """The study's book on its basis and its curve. Internal."""
        bands = self.needs("portfolio", self.settings.portfolio).age_bands
        curve, basis = self.curve(), self.basis()
        portfolio = self.portfolio(basis.valued_from)
        with self.blaming():
            return Valuation(basis.for_sexes(portfolio.sexes), portfolio, curve, bands)

    def warnings(self, valuation: Valuation) -> list[str]:
        """``input_warnings`` of a valuation. Internal."""
        return self.input_warnings(valuation.basis, valuation.curve, valuation.portfolio.warnings)

    def input_warnings(self, basis: Basis, curve: Curve, of_book: Sequence[str]) -> list[str]:
        """What the inputs noticed, and where they do not fit each other. Internal."""
        notes, table = [*self.notes, *basis.warnings, *of_book], self.settings.table
        if table and table.shared(dict(basis.tables or {})):
            notes.append(
                "One table serves both sexes. Unless it is unisex, give the file or the column as "
                "{ male = ..., female = ... }."
            )
        day = curve.origin.reference_date
        if day and abs((day - date(basis.valued_from, 1, 1)).days) > _DAYS_APART:
            notes.append(
                f"The curve is of {day}, and the book is valued on 1 January {basis.valued_from}. "
                "Check the file and valuation_year."
            )
        return notes

    @property
    def folder(self) -> Path:
        return Path(self.source.path).parent

    def needs(self, section: str, settings: Settings | None) -> Settings:
        """``settings``, which must be there. Internal."""
        if settings is None:
            raise InputError(f"{self.source.path}: the section [{section}] is missing. Add it.")
        return settings

    @contextmanager
    def blaming(self, section: str = "") -> Iterator[None]:
        """Name this file and ``section`` in any input error raised within. Internal."""
        try:
            yield
        except InputError as error:
            place = f"{self.source.path}, [{section}]" if section else self.source.path
            raise type(error)(f"{place}: {error}") from error


def _remedy(text: str, error: str) -> str:
    """What to mend. A character that looks like a space, or like nothing, is hard to find."""
    if place := re.search(r"line (\d+), column (\d+)", error):
        line, column = map(int, place.groups())
        for character in text.split("\n")[line - 1][max(column - 2, 0) : column + 1]:
            if unicodedata.category(character) in ("Zs", "Cf") and character != " ":
                name = unicodedata.name(character).lower().replace("no-break", "non-breaking")
                return (
                    f"There is a {name} (U+{ord(character):04X}) there, as in text copied from a "
                    "document or a web page. Delete it, or type an ordinary space in its place."
                )
    return (
        "Text needs straight quotes, paths need forward slashes, and numbers need a decimal point "
        "and no % sign."
    )
