"""The manual is held to the code. ``docs/reference/development.md`` says how a page is run."""

import os
import re
import shlex
from pathlib import Path

import pytest

from tests.support import ROOT, STUDY_COMMANDS, as_typed

GUIDES = sorted(f"docs/guides/{path.name}" for path in (ROOT / "docs" / "guides").glob("*.md"))
PAGES = ["README.md", "docs/start/tutorial.md", "docs/reference/plugins.md", *GUIDES]
BLOCK = re.compile(r"(?:as `([^`]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_commands(script):
    """What the last of them printed."""
    for program, *arguments in map(shlex.split, script.replace("\\\n", "").splitlines()):
        if program == "cd":
            os.chdir(*arguments)
        else:
            result = as_typed(program, *arguments)
            assert result.exit_code == 0, result.output
            printed = result.stdout + result.stderr
    return printed


def shows(printed, shown):
    """Whether it has these words in this order, with anything in place of each ``...``."""
    pieces = (re.escape(" ".join(piece.split())) for piece in shown.split("..."))
    return bool(re.fullmatch(".*".join(pieces), " ".join(printed.split())))


@pytest.mark.parametrize("page", PAGES)
def test_a_page_runs_in_an_empty_folder_and_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = BLOCK.findall((ROOT / page).read_text(encoding="utf-8"))
    assert {"sh", "python"} & {language for _, language, _ in blocks}
    for path, language, code in blocks:
        if path:
            Path(path).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {})
        elif language == "sh":
            printed = run_commands(code)
        elif language == "text":
            assert shows(printed, code), printed


def test_a_figure_that_has_changed_is_found():
    assert shows("BEL  1,200\nSCR  30\nDone", "BEL 1,200\n...\nDone")
    assert not shows("BEL  1,201\nSCR  30\nDone", "BEL 1,200\n...\nDone")
    assert not shows("BEL  1,200\nWarning", "BEL 1,200")


def test_each_page_that_the_code_names_is_there():
    folders = ("capital", "mortality", "hmd_loaders", "benchmarks", "examples", "tests")
    files = [
        x for name in folders for x in (ROOT / name).rglob("*") if x.suffix in (".py", ".toml")
    ]
    texts = (x.read_text(encoding="utf-8") for x in files if ".peers" not in x.parts)
    named = {page for text in texts for page in re.findall(r"\bdocs/[\w/-]+\.md", text)}
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_each_command_has_an_example_that_says_how_to_run_it():
    commands = set()
    for study in (ROOT / "examples").glob("*/*.toml"):
        if study.name != "pyproject.toml":
            path = re.escape(study.relative_to(ROOT).as_posix())
            (command,) = re.findall(rf"(?m)^# +capital (\S+) {path} ", study.read_text("utf-8"))
            commands.add(command)
    assert commands == set(STUDY_COMMANDS)
