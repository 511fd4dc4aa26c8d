"""Repeating a stored run, and holding its inputs, its files and its figures to the record."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import reduce
from pathlib import Path
from typing import Any

from hmd_loaders.base import InputError
from mortality.files.folder import file_state
from mortality.runtime.workers import StartProgress

from ..commands import COMMANDS
from ..commands.study import Study
from ..report.provenance import inputs_of, portable
from ..study.inputs import StudyInputs, with_sections
from ..study.schema import ClusterSettings
from .corrections import Correction, corrections_since, is_new_default, uncorrected
from .differences import ABSENT, Change, Differences, check_tolerance, differences
from .stored import StoredRun

# The keys of the record that each revision brought.
_ADDED = {
    2: ("reading", "track_record", "model_risk.models.*.track_record"),
    3: (
        "*.bias",
        "*_bias",
        "excess",
        "*.bel_with_excess",
        "*.catching_up",
        "*_var.trend",
        "*_var.mis_estimation",
        "model.flatten_cohorts",
        "model.learns_excess",
    ),
    4: ("model.smooth", "model_risk.models.*.settings.*"),
    5: (
        "*.ordinary_year",
        "*.catching_up",
        "*.catching_up.included",
        "*_var.hedge",
        "excess.by_age",
        "excess.anchor_year",
        "risk_margin.rules",
        "*model.version",
        "model_risk.models.*.settings.version",
    ),
}


@dataclass(frozen=True)
class Verification:
    """``inputs`` and ``outputs`` say by name what has become of each file that is not as it was.

    ``found`` is None if the run could not be repeated, and ``failure`` then says why.
    ``additions`` are the keys that this release records and the run's did not.

    ``corrections`` had to be undone to repeat the run. With them, it gives the ``corrected``
    figures, or else this ``refusal``.
    """

    study: Path
    inputs: dict[str, str]
    outputs: dict[str, str]
    found: Differences | None = None
    failure: str = ""
    additions: tuple[str, ...] = ()
    corrections: tuple[Correction, ...] = ()
    corrected: tuple[Change, ...] = ()
    refusal: str = ""

    @property
    def passed(self) -> bool:
        found = self.found
        return bool(found and not (self.inputs or self.outputs or found.settings or found.figures))


def verify(
    run: StoredRun,
    study: Path | None = None,
    *,
    tolerance: float,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: StartProgress | None = None,
) -> Verification:
    """Run the ``study`` again as its files now are, with the run's own flags. Writes nothing."""
    check_tolerance(tolerance)
    runner, record = _runner(run), run.record
    study = study or find_study(run)
    inputs = changed_inputs(run, study)
    outputs = {
        name: state
        for name, sha256 in record["files"].items()
        if (state := file_state(run.folder / name, sha256))
    }
    if not study.is_file():
        failure = f"The study is not at {study}. If it has moved, name it with --study."
        return Verification(study, inputs, outputs, failure=failure)
    try:
        read = study_again(run, study, workers)
    except InputError as error:
        return Verification(study, inputs, outputs, failure=str(error))
    # The scheduler of the first run may be gone, and changes no figure.
    cluster, output = ClusterSettings(scheduler=scheduler), read.settings.output.but(report=False)
    again = with_sections(read, cluster=cluster, output=output)

    def repeat(settings: StudyInputs) -> Verification:
        try:
            repeated = runner(settings, progress=progress).to_dict()
        except InputError as error:
            return Verification(study, inputs, outputs, failure=str(error))
        # The settings are compared as the file has them.
        repeated["study"] = again.settings.recorded()
        return _compared(record, repeated, tolerance, Verification(study, dict(inputs), outputs))

    first = repeat(again)
    differing = first.found.figures if first.found else []
    words = [str(x.after) for x in first.found.wording] if first.found else [first.failure]
    since = corrections_since(record, again, " ".join(words))
    if (undone := [each for each in since if each.keys]) and (differing or first.failure):
        second = repeat(uncorrected(again, undone))
        left = {x.path: x for x in second.found.figures} if second.found else {}
        corrected = tuple(x for x in differing if left.get(x.path) != x)
        if second.found and (corrected or first.failure):
            first = replace(
                second, corrections=tuple(undone), corrected=corrected, refusal=first.failure
            )
    return reduce(_allowing_for, since, first)


def _allowing_for(result: Verification, correction: Correction) -> Verification:
    """With the figures that have no key for their earlier values among the corrected ones."""
    differing = result.found.figures if result.found else []
    own = [x for x in differing if any(fnmatchcase(x.path, y) for y in correction.figures)]
    if not (own and result.found):
        return result
    return replace(
        result,
        found=replace(result.found, figures=[x for x in differing if x not in own]),
        corrections=(*result.corrections, correction),
        corrected=(*result.corrected, *own),
    )


def _compared(
    record: dict[str, Any], repeated: dict[str, Any], tolerance: float, files: Verification
) -> Verification:
    """``files`` with what differs between the two records."""
    found, own = differences(record, repeated, tolerance), inputs_of(record)[0]["path"]
    for change in found.inputs:
        if change.path not in (own, files.study.name):
            files.inputs.setdefault(change.path, change.fate.replace("gone", "no longer read"))
    revision = record.get("provenance", {}).get("revision", 1)
    later = [pattern for since, new in _ADDED.items() if since > revision for pattern in new]

    def added(change: Change) -> bool:
        """A figure is new only if a later release is known to have added it."""
        return change.before is ABSENT and any(fnmatchcase(change.path, x) for x in later)

    # While the study's file is the same, only a later release's keys and defaults can differ.
    same_file = own not in files.inputs
    defaults = [
        x
        for x in found.settings
        if same_file and (x.before is ABSENT or is_new_default(x, revision))
    ]
    additions = [x.path for x in defaults if x.before is ABSENT]
    additions += [x.path for x in found.figures if added(x)]
    found = replace(
        found,
        settings=[x for x in found.settings if x not in defaults],
        figures=[x for x in found.figures if not added(x)],
    )
    return replace(files, found=found, additions=tuple(additions))


def _runner(run: StoredRun) -> Callable[..., Any]:
    commands = {command.name: command for command in COMMANDS}
    if run.command not in commands:
        raise InputError(
            f"{run.folder} comes from the command {run.command!r}, which this release does not "
            "have. Upgrade mortality-capital."
        )
    return commands[run.command].run


def changed_inputs(run: StoredRun, study: Path) -> dict[str, str]:
    """By name, what has become of each input that is not as it was."""
    own, *others = inputs_of(run.record)
    states = {own["path"]: file_state(study, own["sha256"])}
    states |= {x["path"]: file_state(study.parent / x["path"], x["sha256"]) for x in others}
    return {name: state for name, state in states.items() if state}


def study_again(run: StoredRun, study: Path, workers: int | None) -> StudyInputs:
    """The ``study`` with the run's own flags."""
    return Study.read(study).with_simulation(**_overrides(run.record), workers=workers)


def find_study(run: StoredRun) -> Path:
    """The first place that has the study as it was; failing that, the first that has a study."""
    source, folder = run.record["study_file"], run.folder.resolve()
    opened = Path(portable(source["path"]))
    if location := run.record.get("study_location"):
        if (expected := folder / location).is_file():
            return expected.parent.resolve() / expected.name
        places = [expected, opened]
    else:
        places = [above / opened for above in (folder, *folder.parents)] + [opened]
    places += [folder.parent / opened.name, folder / opened.name]
    unchanged = (path for path in places if not file_state(path, source["sha256"]))
    likely = (path for path in places if not location and path.is_file())
    return next(unchanged, None) or next(likely, places[0])


def _overrides(record: dict[str, Any]) -> dict[str, Any]:
    """The run's flags. Where it did not record them, its settings stand for them."""
    flags = record.get("provenance", {}).get("overrides")
    if flags is None:
        flags = dict(record["study"]["simulation"])
        if record["study"]["scr"].get("precision"):
            flags.pop("scenarios", None)
    return {key: int(flags[key]) for key in ("scenarios", "seed") if key in flags}
