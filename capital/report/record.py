"""What every ``results.json`` starts with."""

from collections.abc import Iterable
from dataclasses import asdict
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from hmd_loaders.data import SYNTHETIC_NOTICE

if TYPE_CHECKING:
    from ..study.study import Study

FORMAT = 1
RESULTS_FILE = "results.json"


def record_head(command: str, synthetic: bool, warnings: Iterable[str]) -> dict[str, Any]:
    head = {"format": FORMAT, "command": command, "synthetic": synthetic}
    return head | ({"notice": SYNTHETIC_NOTICE} if synthetic else {}) | {"warnings": list(warnings)}


def study_record(study: "Study") -> dict[str, Any]:
    """The study with its defaults filled in. The number of workers changes no figure."""
    settings = study.settings.model_dump(mode="json", exclude={"simulation": {"workers"}})
    return {
        "study": settings,
        "study_file": asdict(study.source),
        "version": version("mortality-capital"),
    }
