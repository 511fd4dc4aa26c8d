"""A document as one HTML file, with its style and its charts inside."""

import base64
import warnings
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from hmd_loaders.base import AssumptionWarning, InputError, plain
from mortality.files.report_table import ReportTable
from mortality.runtime.workers import one_blas_thread

from ..document import Document, PageTable, Picture


def write_page(document: Document, path: Path) -> None:
    environment = Environment(
        loader=PackageLoader("capital.report.page", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_visible,
    )
    with one_blas_thread():
        sections = [(each, list(map(_shown, each.blocks))) for each in document.sections]
    page = environment.get_template("page.html").render(
        document=document, record=document.record, sections=sections
    )
    path.write_text(page, encoding="utf-8", newline="\n")


def _shown(block: ReportTable | Picture | PageTable | str) -> tuple[str, object]:
    """The template's name for the block, and what it needs to show it."""
    if isinstance(block, str):
        return "text", block.strip()
    if isinstance(block, ReportTable):
        return "table", block
    try:
        if isinstance(block, PageTable):
            return "table", block.make()
        return "picture", {"text": block.text, "svg": base64.b64encode(_svg(block))}
    except InputError as error:
        # A chart can ask more of a model than the study did. The figures stand without it.
        return "missing", str(error)


def _visible(value: object) -> object:
    """A control character in a name is spelled out, as it is on the terminal."""
    return value if hasattr(value, "__html__") or not isinstance(value, str) else plain(value)


def _svg(picture: Picture) -> bytes:
    from mortality.plots.style import as_svg

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssumptionWarning)
        return as_svg(picture.draw())
