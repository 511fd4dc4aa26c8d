"""Which files a run writes, and what a failure while writing them leaves."""

import os
import shutil
import signal
import subprocess
import sys

import pytest

from capital import Study, run_cost_of_capital
from tests.support import ROOT, assert_refused, capital, read_results

EXAMPLE = ROOT / "examples" / "cost_of_capital"
DOCUMENTS = {"report.html", "results.xlsx"}
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "study") / "cohort.toml"


@pytest.fixture
def earlier(runs, tmp_path):
    return shutil.copytree(runs["scr"][0], tmp_path / "out")


def in_a_process(study, out, *flags, before="", after=""):
    script = f"{before}\nfrom capital.cli.main import app\ntry: app()\nfinally: {after or 'pass'}"
    command = [sys.executable, "-B", "-c", script, "cost-of-capital", study, "--out", out, *flags]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)


def test_keys_switch_the_documents_off_and_flags_overrule_them(study, earlier):
    study.write_text(study.read_text() + "[output]\nreport = false\nworkbook = false\n")
    loaded = "print({'matplotlib', 'jinja2', 'xlsxwriter'} & set(__import__('sys').modules))"
    assert in_a_process(study, earlier, after=loaded).stdout.endswith("set()\n")
    # An earlier run's report must not stay beside figures that it does not show.
    assert not DOCUMENTS & set(files(earlier))
    capital("cost-of-capital", study, "--out", earlier, "--workbook", documents=True)
    assert DOCUMENTS & set(files(earlier)) == {"results.xlsx"}


def test_the_same_run_gives_the_same_bytes(runs, tmp_path):
    out = runs["cost-of-capital"][0]
    study = Study.read(read_results(out)["study_file"]["path"]).with_simulation(scenarios=200)
    run_cost_of_capital(study).write(tmp_path)
    assert read_results(tmp_path)["files"] == read_results(out)["files"]
    assert set(read_results(out)["files"]) >= DOCUMENTS


def test_the_png_charts_come_with_the_report(runs):
    assert len(list(runs["demographic"][0].glob("*.png"))) == 4
    assert (runs["risk-adjustment"][0] / "history.png").exists()


@posix
def test_a_full_disk_leaves_the_previous_output_whole(study, earlier):
    before = files(earlier)
    # The CSV files fit within this size, and the report does not.
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))"
    result = in_a_process(study, earlier, before=limit)
    assert result.returncode == 2
    assert "Earlier results are unchanged" in result.stderr
    assert files(earlier) == before
    assert len(list(earlier.iterdir())) == len(before)


@posix
def test_a_kill_while_writing_leaves_the_previous_output_whole(study, earlier):
    before = files(earlier)
    killed = """
import os, pathlib, signal
def half(path, content):
    path.write_text("half a workbook")
    os.kill(os.getpid(), signal.SIGKILL)
pathlib.Path.write_bytes = half
"""
    assert in_a_process(study, earlier, "--no-report", before=killed).returncode == -signal.SIGKILL
    assert [path.read_text() for path in earlier.glob(".unf*/*.xlsx")] == ["half a workbook"]
    assert files(earlier) == before


def test_a_study_in_a_windows_code_page_gets_a_warning(study, tmp_path):
    study.write_bytes("# Società\n".encode("cp1252") + study.read_bytes())
    assert "Windows-1252" in capital("cost-of-capital", study, "--out", tmp_path / "out").stderr
    assert "Windows-1252" in read_results(tmp_path / "out")["warnings"][0]


@pytest.mark.parametrize("line", ["age\xa0= 65", "age =\xa065", "\xa0age = 65", "age = 65\xa0"])
def test_a_non_breaking_space_in_a_study_is_named(study, tmp_path, line):
    study.write_text(study.read_text().replace("age = 65", line), encoding="utf-8")
    assert_refused(capital("cost-of-capital", study, "--out", tmp_path), "non-breaking space")
