"""A study's settings, and the inputs that they name."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, TypeVar

from hmd_loaders.base import InputError
from hmd_loaders.tables import Source
from mortality import Projection
from mortality.runtime.journal import Checkpoints, note_inputs
from mortality.runtime.workers import StartProgress
from mortality.settings.sections import Section
from mortality.tables.timeline import ValuationDate

from ..book.book import Book
from ..book.portfolio import Portfolio, book_of, read_portfolio
from ..inputs import Basis, Curve
from ..inputs.basis.basis import for_sexes
from ..inputs.basis.standard import Standard
from ..inputs.policies.assumptions import PolicyExpenses
from ..scr.simulation import simulate
from ..scr.value_at_risk import ValueAtRisk
from ..valuation.position import Position
from ..valuation.valuation import Valuation
from .schema import SharedSettings

Settings = TypeVar("Settings")
AnyStudy = TypeVar("AnyStudy", bound="StudyInputs")
_DAYS_APART, _GROUPING_ERROR = 7, 2e-4
# A table by age alone gives the same figures in every year.
ANY_YEAR = 2000


@dataclass(frozen=True)
class StudyInputs:
    """What a command is given. Paths start at the study file's folder.

    Attributes:
        settings: The checked settings, with their defaults filled in. Each section is an attribute,
            as in ``settings.simulation.seed``.
        source: The study file's ``path``, and its hash ``sha256``.
        checkpoints: Where a run keeps its finished scenarios, so that it can be resumed. The
            commands set it. None keeps nothing.
        notes: The warnings from reading the study file itself, such as on its encoding.
        overrides: The ``scenarios`` and ``seed`` that ``with_simulation`` replaced, by name.
    """

    settings: SharedSettings
    source: Source
    checkpoints: Checkpoints | None = field(default=None, compare=False, repr=False, kw_only=True)
    # What reading the file noticed, and the keys that ``with_simulation`` replaced.
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False, kw_only=True)
    overrides: Mapping[str, int] = field(
        default_factory=dict, compare=False, repr=False, kw_only=True
    )

    def with_simulation(
        self,
        *,
        scenarios: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> Self:
        """Replace some of the study's settings, as the command's flags do. None keeps a setting.

        Args:
            scenarios: How many scenarios to simulate. Giving it switches off any ``precision`` that
                the study asks for.
            seed: Fixes the scenarios.
            workers: How many cores to use. It changes no figure.
            scheduler: The address of a Dask scheduler whose workers are to run the scenarios.

        Returns:
            A new study. This one and its file are unchanged.
        """
        settings, given = self.settings, {"scenarios": scenarios, "seed": seed}
        sections: dict[str, Any] = {"simulation": settings.simulation.but(**given, workers=workers)}
        sections["cluster"] = settings.cluster.but(scheduler=scheduler)
        if scenarios is not None:
            sections["scr"] = settings.scr.model_copy(update={"precision": None})
        overrides = {**self.overrides, **{k: x for k, x in given.items() if x is not None}}
        return replace(with_sections(self, **sections), overrides=overrides)

    def projection(self) -> Projection:
        """Read the data, fit the model and project it. Each call fits the model again."""
        settings = self.settings
        data_settings = needs(self, "data", settings.data)
        with blaming(self, "model"):
            model = settings.model.model()
        with blaming(self, "data"):
            data = data_settings.read(self.folder, settings.model)
        with blaming(self):
            fit = model.fit(data, shock_years=settings.projection.shock_years)
        with blaming(
            self, "valuation" if self._day and self._day.year <= data.years[-1] else "projection"
        ):
            return settings.projection.project(fit, settings.simulation.workers, self._day)

    def basis(self, valuation_year: int | None = None) -> Basis:
        """The book's mortality, from ``[data]`` or ``[table]`` or both, with any ``[experience]``.

        Args:
            valuation_year: For a study without a model, the year on whose 1 January the book is
                valued, in place of the study's own. With a model it must be the projection's. It is
                not used if the study has a valuation date.

        Returns:
            The basis. Each call reads the files and fits any model again.
        """
        basis = standard_basis(self, valuation_year)
        if experience := self.settings.experience:
            with blaming(self, "experience"):
                basis = replace(basis, experience=experience.read(self.folder, basis))
        note_inputs(basis.sources)
        return basis

    def portfolio(self, valuation_year: int | None = None) -> Portfolio:
        """Read the member file, with the study's partners, expenses and inflation.

        Args:
            valuation_year: The year on whose 1 January the members' dates give their ages, in place
                of the study's own. A file with dates needs it if the study states neither a year
                nor a date: give the basis's ``valued_from``. It is not used if the study has a
                valuation date.

        Returns:
            The policies, grouped into model points.
        """
        settings, date = (
            needs(self, "portfolio", self.settings.portfolio),
            study_date(self, valuation_year),
        )
        expenses, inflation = self._expenses, self._inflation()
        with blaming(self, "portfolio"):
            tables, options = (
                settings.tables(self.folder),
                settings.options(date, self.settings.member_columns()),
            )
            portfolio = read_portfolio(tables, options, expenses, inflation)
        sources = book_of(portfolio).rows.sources
        note_inputs([*sources, inflation.origin.source if inflation else None])
        return portfolio

    @property
    def _day(self) -> datetime.date | None:
        return self.settings.valuation.date if self.settings.valuation else None

    @property
    def _expenses(self) -> PolicyExpenses | None:
        return self.settings.expenses.expenses() if self.settings.expenses else None

    def _inflation(self) -> Curve | None:
        with blaming(self, "inflation"):
            return self.settings.inflation.read(self.folder) if self.settings.inflation else None

    def curve(self) -> Curve:
        """The discount curve of the ``[discount]`` section, with any extrapolation."""
        settings = needs(self, "discount", self.settings.discount)
        with blaming(self, "discount"):
            curve = settings.read(self.folder)
        note_inputs([curve.origin.source])
        return curve

    @property
    def folder(self) -> Path:
        """The folder that holds the study file, at which its relative paths start."""
        return Path(self.source.path).parent


def with_sections(study: AnyStudy, **sections: Section) -> AnyStudy:
    """The study with these sections in place of its own."""
    return replace(study, settings=study.settings.model_copy(update=sections))


def sections_of(study: StudyInputs, kind: type[Settings]) -> Settings:
    """The settings, as one command's ``Sections``."""
    assert isinstance(study.settings, kind)
    return study.settings


def needs(study: StudyInputs, section: str, settings: Settings | None) -> Settings:
    """``settings``, which must be there."""
    if settings is None:
        raise InputError(f"{study.source.path}: the section [{section}] is missing. Add it.")
    return settings


@contextmanager
def blaming(study: StudyInputs, section: str = "") -> Iterator[None]:
    """Name this file and ``section`` in any input error raised within."""
    try:
        yield
    except InputError as error:
        place = f"{study.source.path}, [{section}]" if section else study.source.path
        raise type(error)(f"{place}: {error}") from error


def standard_basis(study: StudyInputs, valuation_year: int | None) -> Basis:
    settings = study.settings
    if settings.data is None and settings.table is None:
        raise InputError(
            f"{study.source.path}: the section [data] is missing. Add it, or a [table]."
        )
    projection = study.projection() if settings.data else None
    year = None if study._day else valuation_year or settings.projection.valuation_year
    with blaming(study, "table"):
        tables = settings.table.read(study.folder) if settings.table else None
    with blaming(study, "projection"):
        return Basis(projection, tables=tables, valuation_year=year, valuation_date=study._day)


def study_date(study: StudyInputs, year: int | None = None) -> ValuationDate | None:
    """The study's own date comes before ``year``, and that before the study's year."""
    year = year or study.settings.projection.valuation_year
    return ValuationDate.of(None if study._day else year, study._day)


def study_valuation(study: StudyInputs) -> Valuation:
    """The study's book on its basis and its curve."""
    needs(study, "portfolio", study.settings.portfolio)
    curve, basis = study.curve(), study.basis()
    return valued_as_in(study, basis, study.portfolio(basis.valued_from), curve)


def valued_as_in(
    study: StudyInputs, basis: Basis, portfolio: Portfolio | Book, curve: Curve
) -> Valuation:
    bands = needs(study, "portfolio", study.settings.portfolio).age_bands
    with blaming(study):
        return Valuation.of(for_sexes(basis, portfolio.sexes), portfolio, curve, bands)


def valuation_warnings(study: StudyInputs, valuation: Valuation) -> list[str]:
    """``input_warnings``, with those of the book."""
    of_book = [*valuation.portfolio.warnings, *valuation.warnings, *valuation.misses]
    inflation, costs = valuation.portfolio.inflation, valuation.portfolio.expenses
    of_book += inflation.origin.warnings if inflation else ()
    followed = valuation.book.linked.any() or (
        costs and costs.per_policy and costs.inflation is None
    )
    if inflation and not followed:
        of_book.append('[inflation] plays no part: no row has the indexation "inflation".')
    if abs(error := valuation.grouping_error or 0) > _GROUPING_ERROR:
        of_book.append(
            f"Grouping the exact ages and terms changes a sample's value by {error:.3%}. Value "
            "the book in smaller parts, which are not grouped."
        )
    return input_warnings(study, valuation.basis, valuation.curve, of_book)


def input_warnings(
    study: StudyInputs, basis: Basis, curve: Curve | None, of_book: Sequence[str]
) -> list[str]:
    """What the inputs noticed, and where they do not fit each other."""
    notes, table = [*study.notes, *basis.warnings, *of_book], study.settings.table
    notes += curve.origin.warnings if curve else ()
    if table and table.shared(dict(basis.tables or {})):
        notes.append(
            "One table serves both sexes. Unless it is unisex, give the file or the column as "
            "{ male = ..., female = ... }."
        )
    day = curve and curve.origin.reference_date
    if day and abs((day - Standard.of(basis).date.day).days) > _DAYS_APART:
        notes.append(
            f"The curve is of {day}, and the book is valued on {Standard.of(basis).date}. "
            f"Check the file and {'the date' if study._day else 'valuation_year'}."
        )
    return notes


def study_var(
    study: StudyInputs,
    method: str,
    valuation: Valuation,
    views: Mapping[str, Position],
    progress: StartProgress | None,
) -> ValueAtRisk:
    """One VaR with the study's settings."""
    settings, label = study.settings, method[0].upper() + method[1:]
    total = 0 if settings.scr.precision else settings.simulation.scenarios
    return simulate(
        method,
        valuation,
        views,
        **dict(settings.simulation),
        **settings.scr.model_dump(exclude={"methods"}),
        in_detail=settings.output.fund_detail,
        progress=progress and progress(label, total),
    )
