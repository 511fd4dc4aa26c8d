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
) -> None:
    """Find the IFRS 17 risk adjustment and its confidence level."""
    with running():
        from ..report.adjustment_terminal import print_adjustment
        from ..study.risk_adjustment import run_risk_adjustment

        simulation = {"scenarios": scenarios, "seed": seed, "workers": workers}
        run_study(
            study, out, run_risk_adjustment, print_adjustment, scheduler=scheduler, **simulation
        )
