"""``capital check``, and what a run does to a folder that is in use."""

import json
import os
import shutil
import subprocess
import sys
from fnmatch import fnmatchcase

import pytest

from capital.commands import COMMANDS
from mortality.files import folder as folders
from tests.support import ROOT, assert_refused, capital, mortality, read_results, with_lines

STORED = ROOT / "tests" / "stored"


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(STORED / "cases/deceased-and-deferred", tmp_path / "s") / "study.toml"


def test_check_shows_how_each_input_was_understood_and_writes_nothing(study):
    before, result = sorted(study.parent.iterdir()), capital("check", study)
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert (result.exit_code, sorted(study.parent.iterdir())) == (0, before)
    for line in (
        "members.csv 3 2",
        "members.csv: 1 left out (dead or ended), on line 3.",
        "6 retirement age start_age",
        "7 spouse pension not used",
        "all female 1 9,000.00 40 40.0 40",
        "Whole book 2 21,000.00 40 55.0 70",
    ):
        assert line in lines
    assert "spouse pension" in result.stderr


def test_a_run_records_and_reports_the_same(study, tmp_path):
    capital("scr", study, "--out", tmp_path / "out", "--report", documents=True)
    reading = read_results(tmp_path / "out")["reading"]
    rows = [row.split(",") for row in (study.parent / "table.csv").read_text().splitlines()[1:]]
    q = [float(row[1]) for row in rows][65:]
    alive = [1.0]
    for each in q:
        alive.append(alive[-1] * (1 - each))
    assert reading["mortality"]["male"]["q"]["65"] == pytest.approx(q[0])
    assert reading["mortality"]["male"]["period_expectancy"] == pytest.approx(sum(alive) - 0.5)
    assert "1 left out (dead or ended)" in (tmp_path / "out/report.html").read_text("utf-8")


def test_check_names_the_faults_of_all_inputs_together(study):
    with_lines(study, "table", ['column = "mail"'])
    with_lines(study, "portfolio", ['keep = { status = "retired" }'])
    assert_refused(capital("check", study), "Did you mean 'male'", "keep names 'retired'")


def test_check_reads_every_file_of_each_example(starter, tmp_path):
    shutil.copytree(starter, tmp_path / "demo")
    for path in shutil.copytree(ROOT / "examples", tmp_path / "examples").glob("*/*.toml"):
        if path.name != "pyproject.toml":
            result = capital("check", path)
            assert result.exit_code == 0, result.output
            for file in path.parent.glob("*.csv"):
                assert (f'"{file.name}"' in path.read_text("utf-8")) <= (file.name in result.stdout)


@pytest.mark.parametrize("name", ["curve.csv", "results.xlsx", "results.json"])
def test_a_users_own_file_stops_the_run_before_it_starts(study, tmp_path, name, monkeypatch):
    (out := tmp_path / "out").mkdir()
    (out / name).write_text("mine")
    run = ("scr", study, "--out", out, "--workbook")
    with monkeypatch.context() as patch:
        patch.setattr("capital.commands.scr.run.run_scr", None)
        assert_refused(capital(*run, documents=True), name, "--overwrite")
    assert [(x.name, x.read_text()) for x in out.iterdir()] == [(name, "mine")]
    assert capital(*run, "--overwrite", documents=True).exit_code == 0
    assert capital(*run, documents=True).exit_code == 0
    (out / name).write_bytes((out / name).read_bytes().replace(b"0", b"1"))
    assert_refused(capital(*run, documents=True), name)


def test_the_mortality_commands_keep_a_users_file_too(starter, tmp_path):
    (tmp_path / "q_male.csv").write_text("mine")
    run = ("project", starter / "data", "--country", "SYNA", "--scenarios", 0, "--out", tmp_path)
    assert_refused(mortality(*run), "q_male.csv", "--overwrite")
    assert mortality(*run, "--overwrite").exit_code == 0


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_each_command_knows_its_files_beforehand_and_may_replace_an_old_run(command, tmp_path):
    name = {"scr": "scr-simulated"}.get(command.name, command.name)
    shutil.copytree(STORED, tmp_path / "stored")
    own = tmp_path / "stored/runs-format-1" / name
    assert capital(command.name, own / "study.toml", "--out", own / "results").exit_code == 0
    for file in read_results(own / "results")["files"]:
        assert any(fnmatchcase(file, pattern) for pattern in command.files.split()), file


def test_a_workbook_that_is_open_is_named_before_the_run(study, tmp_path):
    run = ("scr", study, "--out", tmp_path / "out", "--workbook")
    capital(*run, documents=True)
    (tmp_path / "out/~$results.xlsx").touch()
    assert_refused(capital(*run, "--overwrite", documents=True), "results.xlsx is open")


def test_a_second_run_into_one_folder_is_refused(study, tmp_path):
    script = "from capital.cli.main import app; app()"
    second = [sys.executable, "-c", script, "scr", study, "--out", tmp_path / "a/b"]
    with folders.reserved(tmp_path / "a/b", [], False):
        result = subprocess.run(second, capture_output=True, text=True, check=False)
    assert (result.returncode, "Another run is writing" in result.stderr) == (2, True)
    assert not (tmp_path / "a").exists()


def test_a_missing_drive_is_named(study, monkeypatch):
    monkeypatch.setattr(folders.os.path, "exists", lambda path: False)
    assert_refused(capital("scr", study, "--out", "/results"), "which is not there")


@pytest.mark.parametrize(
    ("line", "hint"),
    [(r'file = "tables\book.csv"', '"tables/book.csv"'), (r'file = "C:\Users\m.csv"', "backslash")],
)
def test_a_backslash_in_a_path_gets_its_hint(study, line, hint):
    with_lines(study, "portfolio", [line])
    assert_refused(capital("check", study), hint)


def test_too_many_sensitivities_name_the_limit(study):
    study.write_text(f"{study.read_text()}[sensitivities]\nrates = {[0.01] * 21}\n")
    assert_refused(capital("check", study), "rates has 21 values, and the limit is 20")


def test_excel_is_told_that_accented_names_are_utf_8(tmp_path):
    capital("scr", STORED / "cases/fund-names/study.toml", "--out", tmp_path)
    assert (tmp_path / "cash_flows.csv").read_bytes().startswith(b"\xef\xbb\xbffund")
    assert (tmp_path / "curve.csv").read_bytes().startswith(b"maturity")


@pytest.mark.parametrize(
    "path", ["total.one_year_var.scr", "total.terminal_var", "funds", "track_record"]
)
def test_verify_misses_no_figure_that_was_deleted(tmp_path, path):
    capital("scr", STORED / "runs-format-1/scr-simulated/study.toml", "--out", tmp_path)
    part = record = read_results(tmp_path)
    *above, key = path.split(".")
    for each in above:
        part = part[each]
    del part[key]
    (tmp_path / "results.json").write_text(json.dumps(record))
    result = capital("verify", tmp_path)
    assert (result.exit_code, f"{path}: (absent)" in result.stdout) == (1, True)


@pytest.mark.parametrize(
    "other", [{"MORTALITY_CAPITAL_NO_COMPILE": "1"}, {"OPENBLAS_CORETYPE": "Nehalem"}], ids=str
)
def test_verify_passes_an_honest_run_under_other_arithmetic(tmp_path, other):
    shutil.copytree(STORED, tmp_path / "stored")
    study = tmp_path / "stored/runs-format-1/scr-simulated/study.toml"
    if "[projection]" not in study.read_text():
        study.write_text(study.read_text() + "[projection]\n")
    with_lines(study, "projection", ['bootstrap = { name = "bayesian", draws = 200 }'])
    assert capital("scr", study, "--out", tmp_path / "out").exit_code == 0
    command = [sys.executable, "-c", "from capital.cli.main import app; app()", "verify", "out"]
    result = subprocess.run(
        command, cwd=tmp_path, env=os.environ | other, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stdout + result.stderr
