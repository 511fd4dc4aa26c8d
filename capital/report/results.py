"""What the results of every study can do."""

from abc import abstractmethod
from os import PathLike
from pathlib import Path
from typing import Any

from hmd_loaders.base.display import ShownAsTable

from ..study.inputs import Study
from ..study.schema import OutputSettings


class StudyResults(ShownAsTable):
    """The figures of one command's run."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The content of ``results.json``."""

    def write(
        self,
        folder: str | PathLike[str],
        *,
        report: bool | None = None,
        workbook: bool | None = None,
    ) -> dict[str, Any]:
        """Write ``results.json`` and the run's other files, and return the former's content.

        ``report`` and ``workbook`` take the place of the keys in the study's ``[output]``.
        """
        study: Study = self.study  # type: ignore[attr-defined]
        flags = {"report": report, "workbook": workbook}
        given = {key: value for key, value in flags.items() if value is not None}
        output = OutputSettings.checked(dict(study.settings.output) | given)
        return self._write(Path(folder), output)

    @abstractmethod
    def _write(self, folder: Path, output: OutputSettings) -> dict[str, Any]: ...
