"""The study commands. The CLI, the study file's schema and ``verify`` all read ``COMMANDS``.

Nothing here loads NumPy, so a command's parts are imported when they are asked for.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Command:
    """A folder here of the same name, and the line that ``--help`` shows for it."""

    name: str
    summary: str

    @property
    def sections(self) -> Any:
        """``settings.Sections``: the study's shared sections, and the command's own."""
        return self._module("settings").Sections

    @property
    def run(self) -> Any:
        """``run.run_NAME``: from a study to its results."""
        return getattr(self._module("run"), f"run_{self.name.replace('-', '_')}")

    @property
    def terminal(self) -> Any:
        """``tables.terminal``: from the record to what is printed."""
        return self._module("tables").terminal

    def _module(self, part: str) -> Any:
        return import_module(f"{__name__}.{self.name.replace('-', '_')}.{part}")


COMMANDS = (
    Command("scr", "Value a book, and find its SCR by three methods and its risk margin."),
    Command("demographic", "Find cohorts' demographic profit, and its SCR for chance and trend."),
    Command("risk-adjustment", "Find the IFRS 17 risk adjustment and its confidence level."),
    Command("cost-of-capital", "Find a book's value in force, and the price of longevity risk."),
)
