"""What ``docs/reference/development.md`` says of the layout, where import-linter cannot see it."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib
from collections import Counter

import pytest

from capital import Study
from capital.commands import COMMANDS
from tests.support import ROOT, read_results

PACKAGES = ("hmd_loaders", "mortality", "capital")
SOURCES = {
    path.relative_to(ROOT): ast.parse(path.read_text(encoding="utf-8"))
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name.lstrip("_")
        for path, tree in SOURCES.items()
        for node in tree.body
        if isinstance(node, ast.ClassDef)
        # Each command's folder has its own Sections, which the registry finds by that name.
        and not (node.name == "Sections" and "commands" in path.parts)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_an_import_goes_up_only_inside_plot_project_save_or_load():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    (layers,) = (
        x["layers"] for x in contracts["contracts"] if x.get("containers") == ["mortality"]
    )
    height = {room: -i for i, line in enumerate(layers) for room in line.split(" | ")}
    doors = set()
    for path, tree in SOURCES.items():
        if path.parts[0] == "mortality" and len(path.parts) > 2:
            scopes = [x for x in ast.walk(tree) if isinstance(x, ast.FunctionDef | ast.Module)]
            doors |= {
                getattr(scope, "name", str(path))
                for scope in scopes
                for node in scope.body
                if isinstance(node, ast.ImportFrom) and node.level == 2
                if height.get((node.module or "").split(".")[0], -99) > height[path.parts[1]]
            }
    assert doors == {"plot", "project", "save", "load"}


def defined_in(tree):
    nodes = list(ast.walk(tree))
    fields = [y for x in nodes if isinstance(x, ast.ClassDef) for y in x.body]
    return (
        {x.name for x in nodes if isinstance(x, ast.FunctionDef | ast.ClassDef)}
        | {x.target.id for x in fields if isinstance(x, ast.AnnAssign)}
        | {x.attr for x in nodes if isinstance(x, ast.Attribute) and isinstance(x.ctx, ast.Store)}
    )


def test_few_places_use_another_modules_private_member():
    """Those that are left are mostly the hooks of plug-in base classes."""
    places = [
        f"{path}:{node.lineno} {node.attr}"
        for path, tree in SOURCES.items()
        for own in [defined_in(tree) | {"_replace", "_asdict", "_fields"}]
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)
        if node.attr not in own and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    assert len(places) <= 25, places


def test_nothing_edits_an_objects_vars():
    editing = re.compile(r"(vars\(\w+\)|__dict__)(\[[^]]*\] =|\.(update|pop|setdefault))")
    assert [path for path, tree in SOURCES.items() if editing.search(ast.unparse(tree))] == []


def test_each_test_folder_is_a_folder_of_the_source():
    for package in PACKAGES:
        for path in (ROOT / "tests" / package).rglob("test_*.py"):
            room = path.parent.relative_to(ROOT / "tests")
            assert len(room.parts) > 1, path
            assert (ROOT / room).is_dir(), path


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_writing_a_run_finds_no_root_and_draws_no_scenario(command, tmp_path, monkeypatch):
    folder = {"scr": "scr-simulated"}.get(command.name, command.name)
    results = command.run(Study.read(ROOT / f"tests/stored/runs-format-1/{folder}/study.toml"))
    for name in ("scipy.optimize.brentq", "mortality.runtime.runner.map_long_run"):
        monkeypatch.setattr(name, None)
    monkeypatch.setattr("capital.simulation.sample.Sample.__init__", None)
    results.write(tmp_path)
    section = "The fitted basis" if command.name == "experience" else "Projected mortality"
    assert section in (tmp_path / "report.html").read_text(encoding="utf-8")


NEW_COMMAND = {
    "__init__": "",
    "settings": """
from capital.study.schema import SharedSettings
from mortality.settings.sections import Section
class CountSettings(Section):
    times: int = 1
class Sections(SharedSettings):
    count: CountSettings = CountSettings()
""",
    "run": """
from capital.report.record import record_head, valuation_record
from capital.report.results import StudyResults, study_run
from capital.study.inputs import study_valuation
class CountResults(StudyResults):
    to_frame = None
    def __init__(self, study):
        self.study, self.valuation = study, study_valuation(study)
    def _figures(self):
        lives = self.study.settings.count.times * self.valuation.lives.sum()
        head = record_head("capital head-count", False, [])
        return head | {"lives": lives} | valuation_record(self.valuation)
    def _files(self, record, charts):
        return {}, None
@study_run
def run_head_count(study, *, progress=None):
    return CountResults(study)
""",
    "tables": """
def headline(record):
    yield f"{record['lives']:g} lives"
terminal = headline
""",
}


def test_a_command_takes_one_folder_and_one_line(tmp_path):
    source = shutil.copytree(ROOT / "capital", tmp_path / "capital") / "commands"
    (source / "head_count").mkdir()
    for name, text in NEW_COMMAND.items():
        (source / "head_count" / f"{name}.py").write_text(text)
    registry = (source / "__init__.py").read_text(encoding="utf-8")
    added = re.sub(r"(?m)^COMMANDS = \($", r'\g<0>Command("head-count", "Count."),', registry)
    (source / "__init__.py").write_text(added, encoding="utf-8")
    study = shutil.copytree(ROOT / "tests/stored/run-format-1", tmp_path / "s") / "study.toml"
    study.write_text(study.read_text() + "[count]\ntimes = 2\n")

    def capital(*arguments):
        script = [sys.executable, "-c", "from capital.cli.main import app; app()", *arguments]
        return subprocess.run(script, cwd=tmp_path, capture_output=True, text=True, check=True)

    assert "130 lives" in capital("head-count", study, "--no-report", "--no-workbook").stdout
    assert read_results(tmp_path / "results")["study"]["count"] == {"times": 2}
    assert "Verified" in capital("verify", "results").stdout
