"""``capital scr``."""

from pathlib import Path

from mortality.cli.console import print_notices, progress_bars, running, say

from . import options as o


def scr(
    study: o.StudyFile,
    out: o.Out = Path("results"),
    scenarios: o.Scenarios = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
) -> None:
    """Value a book, and find its SCR by three methods and its risk margin."""
    with running():
        from mortality.output import check_folder

        from ..report.scr_terminal import print_scr
        from ..study.scr import run_scr
        from ..study.study import Study

        chosen = Study.read(study).with_simulation(scenarios=scenarios, seed=seed, workers=workers)
        check_folder(out)
        with progress_bars() as start:
            results = run_scr(chosen, progress=start)
        record = results.write(out)
        print_scr(record)
        say(f"Results are in {out}")
        print_notices(record["synthetic"], record["warnings"])
