"""``capital risk-adjustment``."""

from pathlib import Path

from mortality.cli.console import running

from . import options as o
from .running import run_study


def risk_adjustment(
    study: o.StudyFile,
    out: o.Out = Path("results"),
    scenarios: o.Scenarios = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    report: o.Report = None,
    workbook: o.Workbook = None,
) -> None:
    """Find the IFRS 17 risk adjustment and its confidence level."""
    flags = o.flags(locals())
    with running():
        from ..commands.risk_adjustment.run import run_risk_adjustment
        from ..commands.risk_adjustment.tables import adjustment_tables

        run_study(study, out, run_risk_adjustment, adjustment_tables, **flags)
