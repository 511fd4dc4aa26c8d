"""Two stored runs, with the studies and the files that gave them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from hmd_loaders.base import InputError
from mortality.tables.timeline import ValuationDate

from ..audit.stored import StoredRun
from ..audit.verify import changed_inputs, find_study, study_again
from ..report.basis_tables import date_of
from ..report.paths import at
from ..scr.loss_task import IDIOSYNCRATIC, MIS_ESTIMATION, TREND
from ..study.inputs import StudyInputs

# Each figure that is explained, and its path in a part of ``results.json``.
FIGURES = {
    "bel": ("bel",),
    "standard_formula": ("standard_formula", "life"),
    "one_year_var": ("one_year_var", "scr"),
    "terminal_var": ("terminal_var", "scr"),
}


@dataclass(frozen=True, eq=False)
class OpenedRun:
    """A ``stored`` run whose inputs are still as they were."""

    stored: StoredRun
    study: StudyInputs

    @classmethod
    def of(cls, run: StoredRun, study: Path | None, flag: str, workers: int | None) -> Self:
        study = study or find_study(run)
        if changed := changed_inputs(run, study):
            listed = "; ".join(f"{name}: {state}" for name, state in changed.items())
            raise InputError(
                f"The inputs of {run.folder} are not as they were, so its figures cannot be "
                f"explained. {listed}. Restore them, and keep each date's study and member file "
                f"under names of their own. If the study has moved from {study}, "
                f"name it with {flag}."
            )
        return cls(run, study_again(run, study, workers))

    @property
    def date(self) -> ValuationDate:
        return date_of(self.stored.record)

    def recorded(self, *, trend: bool = False) -> dict[str, float]:
        """The whole book's figures. With ``trend``, a VaR is that without its own deaths.

        A run that also has mis-estimation risk does not record that one.
        """
        total, found = self.stored.record["total"], {}
        for key, path in FIGURES.items():
            parts = total.get(key) if trend and key.endswith("_var") else None
            if parts and IDIOSYNCRATIC in parts:
                path = (key, TREND, "scr")
                if MIS_ESTIMATION in parts:
                    continue
            if (value := at(total, path)) is not None:
                found[key] = float(value)
        return found


def open_runs(
    before: Path, after: Path, studies: tuple[Path | None, Path | None], workers: int | None
) -> tuple[OpenedRun, OpenedRun]:
    runs = StoredRun.read(before), StoredRun.read(after)
    if {run.command for run in runs} != {"scr"}:
        raise InputError(
            f"{before} comes from capital {runs[0].command}, and {after} from capital "
            f"{runs[1].command}. Give two runs of capital scr. “capital diff” compares two runs of "
            "any one command."
        )
    for run in runs:
        run.check_seal()
    flags = ("--study-before", "--study-after")
    first, second = (
        OpenedRun.of(*each, workers) for each in zip(runs, studies, flags, strict=True)
    )
    if second.date.last_day < first.date.last_day:
        raise InputError(
            f"{before} is valued on {first.date}, and {after} earlier, on {second.date}. Give the "
            "earlier run first."
        )
    return first, second
