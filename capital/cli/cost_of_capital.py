"""``capital cost-of-capital``."""

from pathlib import Path

from mortality.cli.console import running

from . import options as o
from .running import run_study


def cost_of_capital(
    study: o.StudyFile,
    out: o.Out = Path("results"),
    scenarios: o.Scenarios = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    resume: o.Resume = False,
    report: o.Report = None,
    workbook: o.Workbook = None,
) -> None:
    """Find a book's value in force, and the price of its longevity risk."""
    flags = o.flags(locals())
    with running():
        from ..commands.cost_of_capital.run import run_cost_of_capital
        from ..commands.cost_of_capital.tables import cost_of_capital_tables

        run_study(study, out, run_cost_of_capital, cost_of_capital_tables, **flags)
