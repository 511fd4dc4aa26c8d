"""A page for each public name, from its docstring, and a link to it wherever the name is code."""

import importlib
import inspect
import re
from itertools import groupby
from pathlib import Path
from typing import Any

import docstring_parser
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.inspect import stringify_signature

PACKAGES = ("hmd_loaders", "mortality", "capital")
PUBLIC = {
    f"{package}.{name}": getattr(importlib.import_module(package), name)
    for package in PACKAGES
    for name in importlib.import_module(package).__all__
}
_BY_SHORT_NAME = {name.rpartition(".")[2]: name for name in PUBLIC}
_MARK = "<!-- The site lists the public names here. -->"
_CLASS_OPTIONS = """\
   :members:
   :inherited-members: object, tuple, BaseException
"""


def write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir, "reference", "api")
    folder.mkdir(exist_ok=True)
    for path in folder.glob("*.rst"):
        path.unlink()
    for name, value in PUBLIC.items():
        kind, options = ("class", _CLASS_OPTIONS) if inspect.isclass(value) else ("function", "")
        package, _, title = name.rpartition(".")
        text = f"{title}\n{'=' * len(title)}\n\n``from {package} import {title}``\n\n"
        # `backtest` and `Backtest` would be one file where case does not count.
        path = folder / f"{name}{'' if options else '-function'}.rst"
        path.write_text(f"{text}.. auto{kind}:: {name}\n{options}", encoding="utf-8")


def list_names(app: Sphinx, page: str, source: list[str]) -> None:
    """By package, and then by the folder that each comes from."""
    if _MARK not in source[0]:
        return

    def folder(name: str) -> str:
        return PUBLIC[name].__module__.split(".")[1]

    lines = ["```{toctree}", ":hidden:", ":glob:", "", "api/*", "```"]
    for package in PACKAGES:
        lines += ["", f"## {package}"]
        names = sorted((x for x in PUBLIC if x.startswith(f"{package}.")), key=folder)
        for title, own in groupby(names, folder):
            lines += ["", f"### {title.replace('_', ' ').capitalize()}", ""]
            for name in own:
                summary = " ".join(inspect.getdoc(PUBLIC[name]).split("\n\n")[0].split())
                lines.append(f"- `{name.rpartition('.')[2]}`: {summary}")
    source[0] = source[0].replace(_MARK, "\n".join(lines))


def add_inherited(app: Sphinx, what: str, name: str, kind: Any, _: Any, lines: list[str]) -> None:
    """A field is explained in the class that declares it, and shown in every subclass."""
    if name not in PUBLIC or not inspect.isclass(kind):
        return
    shown = {each.arg_name for each in _fields(kind)}
    for base in kind.__mro__[1:]:
        for each in _fields(base) if base.__module__.split(".")[0] in PACKAGES else ():
            if each.arg_name not in shown:
                shown.add(each.arg_name)
                heading = "Args:" if each.args[0] == "param" else "Attributes:"
                entry = f"    {each.arg_name}: {' '.join(each.description.split())}"
                lines.insert(_end_of_section(lines, heading), entry)
    bases = [f"``{x.__name__}``" for x in kind.__mro__[1:] if x in PUBLIC.values()]
    lines += ["", f"It is a subclass of {bases[0]}.", ""] if bases else []


def _fields(kind: type) -> list[docstring_parser.DocstringParam]:
    return docstring_parser.parse(kind.__doc__ or "", docstring_parser.Style.GOOGLE).params


def _end_of_section(lines: list[str], heading: str) -> int:
    if heading not in lines:
        place = lines.index("Example:") if "Example:" in lines else len(lines)
        lines[place:place] = ["", heading, ""]
    end = lines.index(heading) + 1
    while end < len(lines) and lines[end].startswith(" "):
        end += 1
    return end


def public_signature(
    app: Sphinx, what: str, name: str, value: Any, _: Any, text: str | None, result: str | None
) -> tuple[str | None, str | None] | None:
    """Without private arguments, and with none for a result, which users do not construct."""
    if text is None:
        return None
    if name in PUBLIC and inspect.isclass(value):
        if not any(x.args[0] == "param" for kind in value.__mro__[:-1] for x in _fields(kind)):
            return "", None
        signature = inspect.signature(value)
        given = [x for x in signature.parameters.values() if not x.name.startswith("_")]
        text = stringify_signature(
            signature.replace(parameters=given), show_return_annotation=False
        )
    return _short_types(text), _short_types(result)


def _short_types(text: str | None) -> str | None:
    array = r"ndarray\[tuple\[[^]]*\], [~\w.]*dtype\[[^]]*\]\]"
    module = r"~?\b(?:hmd_loaders|mortality|capital|collections)(?:\.[a-z_]+)*\.(?=[A-Z])"
    return text and re.sub(module, "", re.sub(array, "ndarray", text)).replace("<factory>", "...")


def link_names(app: Sphinx, tree: nodes.document) -> None:
    for code in list(tree.findall(nodes.literal)):
        name = _BY_SHORT_NAME.get(code.astext())
        linked = isinstance(code.parent, nodes.reference | addnodes.pending_xref | nodes.title)
        # A function's name can also be a key or a field, so only the list of names links those.
        wanted = name and (inspect.isclass(PUBLIC[name]) or app.env.docname == "reference/api")
        if wanted and not linked:
            link = addnodes.pending_xref(
                refdomain="py", reftype="obj", reftarget=name, refwarn=True
            )
            code.replace_self(link)
            link.append(code)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_names)
    # Before napoleon, which turns the sections into fields.
    app.connect("autodoc-process-docstring", add_inherited, priority=100)
    app.connect("autodoc-process-signature", public_signature)
    app.connect("doctree-read", link_names)
    return {"parallel_read_safe": True}
