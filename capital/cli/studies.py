"""The flags and the steps that every study command shares."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mortality.cli.console import print_blocks, print_notices, progress_bars
from mortality.cli.flags import OUT, OVERWRITE, RESUME, WORKERS, Given, argument, flag, takes

from ..commands import Command

STUDY = argument("study", Path, "The study file.", "STUDY.toml")
_FLAGS = (
    STUDY,
    OUT.replace(default=Path("results")),
    flag("scenarios", int, None, "In place of the study's number.", "N"),
    flag("seed", int, None, "In place of the study's seed.", "N"),
    *WORKERS,
    RESUME,
    OVERWRITE,
    flag("report", bool, None, "Write report.html. [default: the study's choice, or yes]"),
    flag("workbook", bool, None, "Write results.xlsx. [default: likewise]"),
    flag("details", bool, False, "Print every table, and not only the headline figures."),
)


def study_command(command: Command) -> Callable[..., None]:
    """Reads the study, runs it, writes the results and prints them."""

    @takes(*_FLAGS)
    def run(given: Given) -> None:
        from mortality.files.folder import reserved
        from mortality.runtime.journal import Checkpoints

        from ..commands.study import Study
        from ..report.record import RESULTS_FILE
        from ..report.results import REPORT_FILE, WORKBOOK_FILE
        from ..study.inputs import with_sections

        study, out, resume = Study.read(given.pop("study")), given.pop("out"), given.pop("resume")
        overwrite, details = given.pop("overwrite"), given.pop("details")
        output = study.settings.output.but(**{x: given.pop(x) for x in ("report", "workbook")})
        study = with_sections(study, output=output).with_simulation(**given)
        names = [RESULTS_FILE, *[REPORT_FILE] * output.report, *[WORKBOOK_FILE] * output.workbook]
        names += [x for x in command.files.split() if output.report or not x.endswith(".png")]
        with reserved(out, names, overwrite):
            checkpoints = Checkpoints.beside(out, study.settings.recorded(), resume)
            with progress_bars() as start:
                results = command.run(replace(study, checkpoints=checkpoints), progress=start)
            record = results.write(out, overwrite=overwrite)
            checkpoints.discard()
        shown = command.terminal(record) if details else command.headline(record)
        rest = "" if details else ", and --details prints every table."
        print_blocks([*shown, *checkpoints.messages, f"Results are in {out}{rest}"])
        print_notices(record["synthetic"], record["warnings"])

    return run
