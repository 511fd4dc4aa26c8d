"""``capital scr``."""

from pathlib import Path

from mortality.cli.console import running

from . import options as o
from .running import run_study


def scr(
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
    """Value a book, and find its SCR by three methods and its risk margin."""
    flags = o.flags(locals())
    with running():
        from ..commands.scr.run import run_scr
        from ..commands.scr.tables import scr_tables

        run_study(study, out, run_scr, scr_tables, **flags)
