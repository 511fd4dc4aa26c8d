"""From one run's figures to the other's, by changing one thing at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from hmd_loaders.base import InputError
from mortality.runtime.workers import Progress, StartProgress

from ..book.book import Book
from ..inputs import Basis, Curve
from ..inputs.basis.basis import moved_to
from ..inputs.policies.joining import book_rows
from ..inputs.policies.rows import Policies, joined_policies
from ..scr.value_at_risk import ONE_YEAR, TERMINAL, ValueAtRisk
from ..study.inputs import (
    StudyInputs,
    needs,
    study_valuation,
    study_var,
    valued_as_in,
    with_sections,
)
from ..valuation.valuation import Valuation
from .ageing import AgedBook, Interval
from .movements import Movements, has_ids, movements
from .runs import FIGURES, OpenedRun

# In the order in which they are taken.
STEPS = {
    "time": "Time and expected payments",
    "deaths": "Actual against expected deaths",
    "leavers": "Leavers",
    "joiners": "Joiners",
    "members": "Other changes to the members",
    "curve": "The curve and inflation",
    "data": "New mortality data",
    "assumptions": "Changed assumptions",
    "own_deaths": "Chance in the book's own deaths",
    "corrections": "Corrections since the runs",
}
_VARS = {"one_year_var": ONE_YEAR, "terminal_var": TERMINAL}
# A repeated figure is the recorded one if they differ by no more than this share of the BEL.
_ROUNDING = 1e-9


class Stage(NamedTuple):
    """What is valued at the end of a step, and the study whose methods measure it."""

    book: Book | None
    basis: Basis
    curve: Curve
    study: StudyInputs


class Standing(NamedTuple):
    """The whole book's ``figures``, and each fund's BEL."""

    figures: dict[str, float]
    funds: dict[str, float]


@dataclass(frozen=True, eq=False)
class Walk:
    """The stages between two runs. Every VaR but the last has the earlier run's scenarios."""

    before: OpenedRun
    after: OpenedRun
    progress: StartProgress | None = None
    notes: list[str] = field(default_factory=list)

    @cached_property
    def keys(self) -> list[str]:
        """The figures that both runs have."""
        return [x for x in FIGURES if x in self.before.recorded() and x in self.after.recorded()]

    @cached_property
    def opening(self) -> Valuation:
        return study_valuation(self.before.study)

    @cached_property
    def closing(self) -> Valuation:
        return study_valuation(self.after.study)

    @cached_property
    def aged(self) -> AgedBook:
        return AgedBook(self.opening, Interval.between(self.before.date, self.after.date))

    @cached_property
    def moved(self) -> Movements | None:
        """None unless every row of both books has an id."""
        before, after = self.aged.rows, self._later_rows
        if not (has_ids(before) and has_ids(after)):
            self.notes.append(
                "Not every row has an id in both member files, so deaths, leavers and joiners are "
                f"all in “{STEPS['members']}”."
            )
            return None
        study = self.after.study
        settings = needs(study, "portfolio", study.settings.portfolio)
        tables, options = settings.tables(study.folder), settings.options(self.after.date)
        found = movements(before, after, tables, options, self.aged.running)
        self.notes.extend(found.notes)
        return found

    @cached_property
    def new_data(self) -> Basis | None:
        """The earlier assumptions on the later data and shock years, if those are new."""
        (old, new), basis = (
            (x.study.settings for x in (self.before, self.after)),
            self.opening.basis,
        )
        if not (basis.projection and self.closing.basis.projection):
            return None
        first, second = (x.stored.record for x in (self.before, self.after))
        shocks = new.projection.shock_years
        if (
            _identity(first["data"]) == _identity(second["data"])
            and old.projection.shock_years == shocks
        ):
            return None
        update: dict[str, Any] = {
            "shock_years": shocks,
            "valuation_year": new.projection.valuation_year,
        }
        assumed = old.projection.model_copy(update=update)
        try:
            same = (old.model, assumed) == (new.model, new.projection)
            study = with_sections(self.after.study, model=old.model, projection=assumed)
            projection = self.closing.basis.projection if same else study.projection()
        except InputError as error:
            self.notes.append(
                f"The earlier assumptions do not suit the new data, which are therefore in "
                f"“{STEPS['assumptions']}”: {error}"
            )
            return None
        return replace(basis, projection=projection, valuation_year=None, valuation_date=None)

    def positions(self) -> Iterator[tuple[str, Standing]]:
        """The opening one, and that at the end of each step. The VaRs have no own deaths."""
        own, study = self.opening, self.before.study
        last = Stage(own.book, own.basis, own.curve, study)
        yield "opening", (position := self._measured("Opening", last))
        for key, stage in self._stages():
            if any(x is not y for x, y in zip(stage, last, strict=True)):
                position, last = self._measured(STEPS[key], stage), stage
            yield key, position

    def _stages(self) -> Iterator[tuple[str, Stage]]:
        aged, closing, date = self.aged, self.closing, self.after.date
        old, new = self.opening.book.inflation, closing.book.inflation
        inflation = aged.later(old) if old else new

        def book(*parts: Policies, prices: Curve | None = inflation) -> Book | None:
            held = [part for part in parts if len(part)]
            return Book.of(joined_policies(held), date, aged.expenses, prices) if held else None

        curve, alive = aged.later(self.opening.curve), aged.expected
        expected = book(*aged.members(alive), *aged.survivors(1 - alive))
        stage = Stage(expected, moved_to(self.opening.basis, date), curve, self.before.study)
        yield "time", stage
        if moved := self.moved:
            left_behind, staying = list(aged.survivors(moved.died)), 1 - moved.died - moved.left
            yield (
                "deaths",
                stage._replace(book=book(*aged.members(1 - moved.died), *left_behind)),
            )
            yield "leavers", stage._replace(book=book(*aged.members(staying), *left_behind))
            joiners = self._later_rows.take(moved.new)
            yield "joiners", stage._replace(book=book(*aged.members(staying), joiners))
        yield "members", (stage := stage._replace(book=book(self._later_rows)))
        repriced = book(self._later_rows, prices=new) if old and new else stage.book
        yield "curve", (stage := stage._replace(book=repriced, curve=closing.curve))
        yield "data", stage._replace(basis=self.new_data or stage.basis)
        yield (
            "assumptions",
            Stage(closing.book, closing.basis, closing.curve, self.after.study),
        )

    @cached_property
    def _later_rows(self) -> Policies:
        """The later members, with the earlier assumption about their partners if both have one."""
        study, old = self.after.study, self.before.study.settings.portfolio
        settings = needs(study, "portfolio", study.settings.portfolio)
        if settings.partners and old and old.partners:
            settings = settings.model_copy(update={"partners": old.partners})
        options = settings.options(self.after.date, self.before.study.settings.member_columns())
        return book_rows(settings.tables(study.folder), options)

    def _measured(self, label: str, stage: Stage) -> Standing:
        if stage.book is None:
            return Standing(dict.fromkeys(self.keys, 0.0), {})
        try:
            valuation = valued_as_in(stage.study, stage.basis, stage.book, stage.curve)
            figures = {"bel": float(valuation.bel.sum())}
            if "standard_formula" in self.keys:
                formula = stage.study.settings.standard_formula.on(valuation)
                figures["standard_formula"] = formula.life
            for key in (key for key in _VARS if key in self.keys):
                figures[key] = self.var(key, stage.study, valuation, label).scr
        except InputError as error:
            raise InputError(f"The step “{label}” cannot be valued: {error}") from error
        groups = valuation.segments.groups(["fund"])
        return Standing(figures, {x: float(valuation.bel[rows].sum()) for (x,), rows in groups})

    def var(
        self,
        key: str,
        study: StudyInputs,
        valuation: Valuation,
        label: str,
        own_deaths: bool = False,
    ) -> ValueAtRisk:
        def start(what: str, total: int) -> Progress:
            assert self.progress
            return self.progress(f"{label}: {what}", total)

        study = with_sections(study, scr=study.settings.scr.but(own_deaths=own_deaths))
        return study_var(study, _VARS[key], valuation, {}, self.progress and start)


def changes(walk: Walk) -> tuple[Standing, dict[str, Standing], Standing]:
    """The recorded opening position, what each step adds to it, and the recorded closing one."""
    keys, positions = walk.keys, dict(walk.positions())
    ends, chance, corrected = [], dict.fromkeys(keys, 0.0), dict.fromkeys(keys, 0.0)
    for run, name, sign in ((walk.before, "opening", -1), (walk.after, "assumptions", 1)):
        repeated, whole = positions[name].figures, run.recorded()
        trend = repeated | run.recorded(trend=True)
        for key in keys:
            if abs(repeated[key] - trend[key]) <= _ROUNDING * max(map(abs, whole.values())):
                repeated[key] = trend[key]
            chance[key] += sign * (whole[key] - trend[key])
            corrected[key] += sign * (trend[key] - repeated[key])
        ends.append(Standing({key: whole[key] for key in keys}, positions[name].funds))
    steps, (_, last), *later = {}, *positions.items()
    for name, position in later:
        steps[name], last = Standing(*map(_less, position, last)), position
    for name, figures in (("own_deaths", chance), ("corrections", corrected)):
        if any(figures.values()):
            steps[name] = Standing(figures, {})
    return ends[0], steps, ends[1]


def _less(after: dict[str, float], before: dict[str, float]) -> dict[str, float]:
    return {key: after.get(key, 0.0) - before.get(key, 0.0) for key in before | after}


def _identity(data: dict[str, Any]) -> Any:
    """A record's data, with their files known by content and not by place."""
    own = data | {"sources": [each["sha256"] for each in data["sources"]]}
    return own | ({"group": _identity(data["group"])} if "group" in data else {})
