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
) -> None:
    """Find the demographic profit of cohorts, and its idiosyncratic and trend SCR."""
    with running():
        from ..report.demographic_terminal import print_demographic
        from ..study.demographic import run_demographic

        simulation = {"scenarios": scenarios, "seed": seed, "workers": workers}
        run_study(study, out, run_demographic, print_demographic, scheduler=scheduler, **simulation)
