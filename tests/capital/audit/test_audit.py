"""Provenance, ``capital verify`` and ``capital diff``."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capital.audit.differences import differences
from capital.report.paths import at, leaves
from tests.support import ROOT, assert_refused, capital, read_results

STORED = ROOT / "tests" / "stored" / "run-format-1"
RECORD = read_results(STORED / "results")
FIGURES = [keys for keys, x in leaves(RECORD["total"], ("total",)) if isinstance(x, float) and x]


@pytest.fixture
def home(tmp_path):
    """A copy of the stored study, with its results in ``results``."""
    return shutil.copytree(STORED, tmp_path / "home")


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def edit_record(folder, change):
    record = read_results(folder)
    change(record)
    (folder / "results.json").write_text(json.dumps(record), encoding="utf-8")


def assert_fails(result, *words):
    assert result.exit_code == 1, result.output
    for word in ("NOT VERIFIED", *words):
        assert word in result.stdout


def test_stored_results_are_verified_and_left_as_they_are(home):
    def state():
        return {path: path.stat().st_mtime_ns for path in home.rglob("*")}

    before, result = state(), capital("verify", home / "results")
    assert result.exit_code == 0, result.output
    assert state() == before


def test_every_commands_run_is_repeated_exactly(runs):
    for out, _ in runs.values():
        result = capital("verify", out, "--tolerance", 0, "--workers", 1)
        assert result.exit_code == 0, result.output
        assert "differ" not in result.stdout


def test_provenance_has_the_hashes_hmds_date_and_citation_versions_and_seed(
    home, starter, monkeypatch
):
    for path in (starter / "data").glob("SYNA.*"):
        _, *lines = path.read_text().split("\n")
        what = "Deaths" if "Deaths" in path.name else "Exposure to risk"
        title = f"Utopia, {what} (period 1x1), \tLast modified: 03 Feb 2021;  Methods Protocol: v6"
        (home / path.name).write_text("\n".join([title, *lines]))
    edit(home / "study.toml", '"deaths.csv"', '["SYNA.Deaths_1x1.txt", "SYNA.Exposures_1x1.txt"]')
    monkeypatch.chdir(home.parent)
    assert capital("scr", "home/study.toml", "--out", "out", "--seed", 7).exit_code == 0
    found = read_results(Path("out"))["provenance"]
    assert len(found["inputs"]) == 4
    for each in found["inputs"]:
        assert each["sha256"] == hashlib.sha256((home / each["path"]).read_bytes()).hexdigest()
        assert ("2021" in each["last_modified"]) == each["path"].startswith("SYNA")
    assert found["citation"].startswith("Human Mortality Database")
    assert (found["seed"], found["versions"]["numpy"]) == (7, np.__version__)


@pytest.mark.parametrize("recorded", [True, False])
def test_a_run_with_flags_is_repeated_after_a_move(home, tmp_path, monkeypatch, recorded):
    edit(home / "study.toml", '"standard-formula"', '"terminal-var"')
    monkeypatch.chdir(home)
    capital("scr", "study.toml", "--out", "a/b", "--scenarios", 150, "--seed", 9)
    if not recorded:
        edit_record(home / "a/b", lambda r: (r.pop("provenance"), r.pop("study_location")))
    monkeypatch.chdir(tmp_path)
    home.rename("moved")
    result = capital("verify", "moved/a/b")
    assert result.exit_code == 0, result.output


def test_results_that_were_moved_alone_need_the_study_named(home, tmp_path):
    out = shutil.move(home / "results", tmp_path / "apart")
    assert_fails(capital("verify", out), "study.toml: missing", "--study")
    assert capital("verify", out, "--study", home / "study.toml").exit_code == 0


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("members.csv", "1200", "1201", ["members.csv: changed", "total.bel:", "funds.a.bel:"]),
        ("members.csv", "\n", "\n\n", ["members.csv: changed", "Differences in inputs: 1."]),
        ("members.csv", "1200", "many", ["members.csv: changed", "could not be repeated"]),
        ("members.csv", "\nb,", "\nc,", ["funds.b: (", "funds.c: (absent)"]),
        ("study.toml", "0.02", "0.03", ["study.toml: changed", "discount.rate: 0.02 -> 0.03"]),
        ("results/curve.csv", "1,", "2,", ["curve.csv: changed"]),
        ("results/results.json", '"rate": 0.02', '"rate": 0.04', ["discount.rate: 0.04 -> 0.02"]),
        ("results/results.json", '"converged": true', '"converged": 1', ["converged: 1 -> true"]),
    ],
)
def test_each_change_is_named(home, file, old, new, words):
    edit(home / file, old, new)
    assert_fails(capital("verify", home / "results"), *words)


def test_results_that_another_program_saved_again_are_verified(home):
    record = json.loads((home / "results/results.json").read_text("utf-8"), parse_int=float)
    record["provenance"]["overrides"] = {"seed": 1.0}
    (home / "results/results.json").write_text(json.dumps(record, sort_keys=True), "utf-16")
    assert capital("verify", home / "results").exit_code == 0


def test_missing_files_are_named(home):
    for name in ("deaths.csv", "members.csv", "results/fit.json"):
        (home / name).unlink()
    words = ("deaths.csv: missing", "members.csv: missing", "fit.json: missing")
    assert_fails(capital("verify", home / "results"), *words)


def test_a_figure_is_held_to_the_tolerance(home):
    edit_record(home / "results", lambda r: r["total"].update(bel=r["total"]["bel"] * (1 + 1e-7)))
    assert_fails(capital("verify", home / "results"), "total.bel:", "tolerance of 1e-08: 1.")
    result = capital("verify", home / "results", "--tolerance", 1e-6)
    assert result.exit_code == 0
    assert "not exactly" in result.stdout
    assert_refused(capital("verify", home / "results", "--tolerance", "nan"), "tolerance")


@given(st.sampled_from(FIGURES), st.sampled_from([0.0, float("nan"), float("inf"), "1", None, 2]))
def test_any_one_altered_figure_is_found_alone(keys, factor):
    other = json.loads(json.dumps(RECORD))
    part = at(other, keys[:-1])
    part[keys[-1]] = part[keys[-1]] * factor if isinstance(factor, int | float) else factor
    for pair in ((RECORD, other), (other, RECORD)):
        assert [change.keys for change in differences(*pair, 1e-8).figures] == [keys]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format": 1', '"format": 2', ["format 2", "Upgrade"]),
        ('"format": 1', '"format": "one"', ["no format number"]),
        ('"format": 1', '"format": 1, "format": 1', ["stands twice"]),
        ('"format": 1', '"format" 1', ["not valid JSON", "line 2"]),
        ('"study_file"', '"other"', ["study_file", "damaged"]),
    ],
)
def test_newer_and_damaged_results_are_refused(home, old, new, words):
    edit(home / "results" / "results.json", old, new)
    assert_refused(capital("verify", home / "results"), "results.json", *words)
    assert_refused(capital("diff", STORED / "results", home / "results"), "results.json", *words)


def test_diff_shows_the_assumptions_inputs_and_figures_that_changed(home, runs):
    assert (
        "The figures are the same" in capital("diff", STORED / "results", home / "results").stdout
    )
    edit(home / "study.toml", "0.02", "0.03")
    capital("scr", home / "study.toml", "--out", home / "later")
    result = capital("diff", STORED / "results", home / "later")
    rows = {name: cells for name, *cells in map(str.split, filter(None, result.stdout.split("\n")))}
    before, after = RECORD["total"]["bel"], read_results(home / "later")["total"]["bel"]
    assert result.exit_code == 0
    assert rows["discount.rate"] == ["0.02", "0.03"]
    assert rows["study.toml"] == ["changed"]
    assert rows["total.bel"][3] == f"{after / before - 1:+.2%}"
    assert not {"members.csv", "total.lives", "total.by_sex.male.bel"} & set(rows)
    assert "by_sex.male.bel:" in capital("diff", STORED / "results", home / "later", "--all").stdout
    assert_refused(capital("diff", home / "later", runs["cost-of-capital"][0]), "one command")
    assert_refused(capital("diff", home, home / "later"), "results.json does not exist")
