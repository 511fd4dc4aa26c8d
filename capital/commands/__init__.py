"""The study commands. The CLI, the study file's schema and ``verify`` all read ``COMMANDS``.

Nothing here loads NumPy, so a command's parts are imported when they are asked for.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Command:
    """A folder here of the same name, and the line that ``--help`` shows for it.

    ``files`` are those that a run may write beside its record, its report and its workbook.
    """

    name: str
    summary: str
    files: str = ""

    @property
    def sections(self) -> Any:
        """``settings.Sections``: the study's shared sections, and the command's own."""
        return self._module("settings").Sections

    @property
    def run(self) -> Any:
        """``run.run_NAME``: from a study to its results."""
        return getattr(self._module("run"), f"run_{self.name.replace('-', '_')}")

    @property
    def headline(self) -> Any:
        """``tables.headline``: from the record to the answer, which is printed in 80 columns."""
        return self._module("tables").headline

    @property
    def terminal(self) -> Any:
        """``tables.terminal``: from the record to every table, which ``--details`` prints."""
        return self._module("tables").terminal

    @property
    def read(self) -> Any:
        """``run.read_own_inputs``, if the command has files beyond the shared ones."""
        return getattr(self._module("run"), "read_own_inputs", lambda study: ())

    def _module(self, part: str) -> Any:
        return import_module(f"{__name__}.{self.name.replace('-', '_')}.{part}")


COMMANDS = (
    Command(
        "scr",
        "Find a book's BEL, SCR and risk margin.",
        "cash_flows.csv model_points.csv curve.csv run_off.csv model_risk.csv backtest.csv "
        "q_male.csv q_female.csv fit.json losses.csv",
    ),
    Command(
        "demographic",
        "Find a book's demographic profit, and its SCR.",
        "scr.csv by_year.csv cohorts.csv rates.csv distributions.csv profits.csv "
        "sums_at_risk.png moments.png scr.png distributions.png",
    ),
    Command(
        "risk-adjustment",
        "Find the IFRS 17 risk adjustment.",
        "techniques.csv release.csv sensitivities.csv groups.csv history.png history_[0-9]*.png",
    ),
    Command(
        "cost-of-capital",
        "Find the value in force, and price longevity risk.",
        "run_off.csv cash_flows.csv",
    ),
    Command(
        "experience",
        "Fit a book's own mortality to its members' records.",
        "ratios.csv effects.csv exposure.csv",
    ),
)
