"""The run behind ``capital scr``."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from mortality import Projection
from mortality.parallel import Progress

from ..report.scr_files import scr_record, write_scr
from ..scr.one_year import one_year_var
from ..scr.standard_formula import StandardFormula, standard_formula
from ..scr.terminal import terminal_var
from ..scr.value_at_risk import ValueAtRisk
from ..valuation.valuation import Valuation
from .study import Study

# Starts a progress report from a label and the number of scenarios.
StartProgress = Callable[[str, int], Progress]


@dataclass(frozen=True, eq=False, repr=False)
class ScrResults:
    """A study's capital figures. A method that the study leaves out is None."""

    study: Study
    valuation: Valuation
    standard_formula: StandardFormula | None
    one_year_var: ValueAtRisk | None
    terminal_var: ValueAtRisk | None

    @property
    def projection(self) -> Projection:
        return self.valuation.projection

    @property
    def simulated(self) -> dict[str, ValueAtRisk]:
        """The VaRs that were run, by their keys in ``results.json``."""
        both = {"one_year_var": self.one_year_var, "terminal_var": self.terminal_var}
        return {key: result for key, result in both.items() if result}

    @property
    def warnings(self) -> tuple[str, ...]:
        messages = [*self.projection.warnings, *self.valuation.portfolio.warnings]
        messages += [message for result in self.simulated.values() for message in result.warnings]
        return tuple(dict.fromkeys(messages))

    def to_dict(self) -> dict[str, Any]:
        """The content of ``results.json``."""
        return scr_record(self)

    def write(self, folder: str | PathLike[str]) -> dict[str, Any]:
        """Write ``results.json`` and the CSV files, and return the former's content."""
        return write_scr(self, Path(folder))

    def __repr__(self) -> str:
        parts = (self.standard_formula, *self.simulated.values())
        lines = (line for part in parts if part for line in repr(part).split("\n"))
        return "\n".join(dict.fromkeys(lines))


def run_scr(study: Study, *, progress: StartProgress | None = None) -> ScrResults:
    """Value the study's book, and find its SCR by each of the study's methods."""
    settings = study.settings
    portfolio, curve, projection = study.portfolio(), study.curve(), study.projection()
    inputs = (projection, portfolio, curve)
    bands = study.needs("portfolio", settings.portfolio).age_bands

    def simulate(method: str, label: str, run: Callable[..., ValueAtRisk]) -> ValueAtRisk | None:
        if method not in settings.scr.methods:
            return None
        return run(
            *inputs,
            **dict(settings.simulation),
            confidence=settings.scr.confidence,
            age_bands=bands,
            progress=progress and progress(label, settings.simulation.scenarios),
        )

    with study.blaming():
        wanted = "standard-formula" in settings.scr.methods
        return ScrResults(
            study,
            Valuation(*inputs, bands),
            standard_formula(*inputs, age_bands=bands) if wanted else None,
            simulate("one-year-var", "One-year VaR", one_year_var),
            simulate("terminal-var", "Terminal VaR", terminal_var),
        )
