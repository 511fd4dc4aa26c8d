"""A study file, read and checked, and the inputs that it names."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TypeVar

from hmd_loaders import InputError
from hmd_loaders.files import Source, read_text
from mortality import Projection
from mortality.settings import resolve

from ..valuation.curves import Curve, FlatRate
from ..valuation.portfolio import Portfolio
from .schema import SimulationSettings, StudySettings

Settings = TypeVar("Settings")


@dataclass(frozen=True)
class Study:
    """The settings in a study file. Its paths are relative to the file."""

    settings: StudySettings
    source: Source

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "Study":
        """Read and check a TOML study file."""
        file = read_text(Path(path))
        try:
            return cls(StudySettings.checked(tomllib.loads(file.text)), file.source)
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{path} is not valid TOML: {error}. Text needs straight quotes, paths need "
                "forward slashes, and numbers need a decimal point and no % sign."
            ) from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def with_simulation(
        self, *, scenarios: int | None = None, seed: int | None = None, workers: int | None = None
    ) -> "Study":
        """The study with those of these settings that are given in place of its own."""
        given = {"scenarios": scenarios, "seed": seed, "workers": workers}
        changes = {key: value for key, value in given.items() if value is not None}
        simulation = SimulationSettings.checked(dict(self.settings.simulation) | changes)
        return replace(self, settings=self.settings.model_copy(update={"simulation": simulation}))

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
            return settings.projection.project(fit)

    def portfolio(self) -> Portfolio:
        """Read the member file."""
        settings = self.needs("portfolio", self.settings.portfolio)
        with self.blaming("portfolio"):
            return Portfolio.read(resolve(self.folder, settings.file), decimal=settings.decimal)

    def curve(self) -> Curve:
        """The discount curve."""
        return FlatRate(self.needs("discount", self.settings.discount).rate)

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
