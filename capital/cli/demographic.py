"""``capital demographic``."""

from pathlib import Path

from mortality.cli.console import running

from . import options as o
from .running import run_study


def demographic(
    study: o.StudyFile,
    out: o.Out = Path("results"),
    scenarios: o.Scenarios = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    report: o.Report = None,
    workbook: o.Workbook = None,
) -> None:
    """Find the demographic profit of cohorts, and its idiosyncratic and trend SCR."""
    flags = o.flags(locals())
    with running():
        from ..commands.demographic.run import run_demographic
        from ..commands.demographic.tables import demographic_tables

        run_study(study, out, run_demographic, demographic_tables, **flags)
