"""The manual is held to the code."""

import re
import shlex
from pathlib import Path

from capital.commands.study import StudySettings
from capital.study.starter import write_starter
from mortality.settings.declarations import Declarations
from mortality.settings.sections import _subsections
from tests.support import ROOT, STUDY_COMMANDS, capital, mortality, read_results


def test_the_study_reference_has_every_key_and_no_other():
    text = (ROOT / "docs" / "study-file.md").read_text(encoding="utf-8")
    parts = re.split(r"^#+ `\[+([\w.]+)\]+`$", text, flags=re.MULTILINE)[1:]
    documented = {
        name: set(re.findall(r"^\| `(\w+)` \|", body, flags=re.MULTILINE))
        for name, body in zip(parts[::2], parts[1::2], strict=True)
    }
    for name, section in _subsections(StudySettings).items():
        shared = set(Declarations.model_fields) if issubclass(section, Declarations) else set()
        assert documented[name] == set(section.model_fields) - shared, name
    declared = (ROOT / "docs" / "tables.md").read_text(encoding="utf-8")
    assert set(re.findall(r"(?m)^\| `(\w+)` \|", declared)) >= set(Declarations.model_fields)


def code_blocks(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(r"^```(\w+)\n(.*?)^```", text, flags=re.DOTALL | re.MULTILINE)


def test_the_readmes_code_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_starter(Path("demo"))
    for language, code in code_blocks("README.md"):
        if language == "python":
            exec(code, {})
    assert "One-year VaR at 99.5%" in capsys.readouterr().out


def test_the_tutorial_runs_from_top_to_bottom(tmp_path, monkeypatch, capsys):
    """A TOML block is saved under the name in its first line."""
    monkeypatch.chdir(tmp_path)
    printed = []
    for language, code in code_blocks("docs/tutorial.md"):
        if language == "toml":
            Path(code.split("\n")[0].removeprefix("# ")).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {})
        else:
            for program, *arguments in map(shlex.split, code.splitlines()):
                result = {"capital": capital, "mortality": mortality}[program](*arguments)
                assert result.exit_code == 0, result.output
                printed.append(result.stdout)
    assert "Verified" in printed[-1]
    assert any("discount.rate" in text for text in printed)
    assert "Catching-up" in printed[-2]
    scr = read_results(Path("tutorial/results"))["total"]["one_year_var"]["scr"]
    assert f"SCR {scr:,.2f}" in capsys.readouterr().out


def test_each_command_has_an_example_that_says_how_to_run_it():
    commands = set()
    for study in (ROOT / "examples").glob("*/*.toml"):
        if study.name != "pyproject.toml":
            path = re.escape(study.relative_to(ROOT).as_posix())
            (command,) = re.findall(rf"(?m)^# +capital (\S+) {path} ", study.read_text("utf-8"))
            commands.add(command)
    assert commands == set(STUDY_COMMANDS)
