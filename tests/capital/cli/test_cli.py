import os
import select
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from capital import one_year_var
from tests.support import assert_refused, capital, read_results, write_study


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert capital("init", folder).exit_code == 0
    result = capital("scr", folder / "study.toml", "--out", folder / "out", "--scenarios", 300)
    assert result.exit_code == 0, result.output
    return result, folder / "out"


def test_the_command_gives_the_librarys_figures(run, projection, portfolio):
    result, out = run
    expected = one_year_var(projection, portfolio, 0.02, scenarios=300, seed=1)
    results = read_results(out)
    assert results["total"]["one_year_var"]["scr"] == pytest.approx(expected.scr)
    part = results["funds"]["young"]["by_sex"]["male"]["by_age_band"]["40-49"]["one_year_var"]
    assert part["sd"] == pytest.approx(
        expected.measures(fund="young", sex="male", age_band="40-49").sd
    )
    assert f"{expected.scr:,.0f}" in result.stdout
    assert "300 scenarios are too few" in result.stderr


def test_the_csv_files_rebuild_the_figures(run):
    total = read_results(run[1])["total"]
    flows, losses = (pd.read_csv(run[1] / name) for name in ("cash_flows.csv", "losses.csv"))
    assert flows["cash_flow"] @ 1.02 ** -flows["time"] == pytest.approx(total["bel"])
    assert losses["total.terminal_var"].std() == pytest.approx(total["terminal_var"]["sd"])


def test_every_output_says_that_the_data_are_synthetic(run):
    assert "synthetic" in run[0].stdout
    assert read_results(run[1])["synthetic"]
    for path in run[1].glob("*.csv"):
        assert b"synthetic" in path.read_bytes(), path.name


def test_init_replaces_nothing(tmp_path):
    (tmp_path / "members.csv").write_text("mine")
    assert_refused(capital("init", tmp_path), "members.csv", "exists already")
    assert snapshot(tmp_path) == {"members.csv": b"mine"}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (('"members.csv"', '"nobody.csv"'), ["nobody.csv", "no such file"]),
        (('source = "data"', 'source = "nowhere"'), ["nowhere", "no such"]),
        (("[1970, 2024]", "[1970, 2030]"), ["[data]", "Deaths_1x1.txt", "1970-2024"]),
        (("[0, 90]", "[0, 115]"), ["[data]", "0-110"]),
        (("[0, 90]", "[0]"), ["data.ages", "[first, last]"]),
        (("[0, 90]", "[55, 90]"), ["members.csv, line 2", "aged 25"]),
        (("scenarios =", "senarios ="), ["simulation.senarios", "Did you mean 'scenarios'"]),
        (("[discount]", "[discuont]"), ["Did you mean 'discount'"]),
        (("rate = 0.02", "rate = 0.02\nseed = 3"), ["discount.seed", "[simulation]"]),
        (('name = "lee', 'nmae = "lee'), ["nmae", "Did you mean 'name'"]),
        (("rate = 0.02", "rate = 2"), ["discount.rate", "Write 0.02 for 2%"]),
        (("rate = 0.02", "rate = 2%"), ["not valid TOML", "line"]),
        (("rate = 0.02", 'rate = "0.02"'), ["discount.rate", "number"]),
        (("rate = 0.02", ""), ["rate"]),
        (('"lee-carter"', '"lee_carter"'), ["[model]", "Did you mean 'lee-carter'"]),
    ],
)
def test_bad_input_gets_one_message_and_leaves_results_whole(run, starter, tmp_path, change, words):
    before = snapshot(run[1])
    study = write_study(tmp_path, starter, change)
    assert_refused(capital("scr", study, "--out", run[1]), "study.toml", *words)
    assert snapshot(run[1]) == before


def test_a_bad_member_row_is_named(starter, tmp_path):
    (tmp_path / "book.csv").write_text("sex,age,amount\nmale,60,100\nmale,sixty,100\n")
    study = write_study(tmp_path, starter, ('"members.csv"', '"book.csv"'))
    assert_refused(capital("scr", study, "--out", tmp_path / "out"), "book.csv, line 3", "'sixty'")
    assert not (tmp_path / "out").exists()


def test_fund_names_stay_text(starter, tmp_path):
    rows = ["[bold]a[/x],m,60,1", "=1+1,f,60,1", "\x1b[2Jb,f,61,1"]
    (tmp_path / "book.csv").write_text("\n".join(["fund,sex,age,amount", *rows]))
    only_formula = '\n[scr]\nmethods = ["standard-formula"]'
    study = write_study(tmp_path, starter, ('"members.csv"', '"book.csv"'), extra=only_formula)
    result = capital("scr", study, "--out", tmp_path / "out")
    assert "[bold]a[/x]" in result.stdout
    assert "\x1b" not in result.stdout
    assert "=1+1" in read_results(tmp_path / "out")["funds"]
    assert "\n'=1+1," in (tmp_path / "out" / "cash_flows.csv").read_text()


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_an_interrupt_leaves_results_whole(run, starter):
    before = snapshot(run[1])
    screen, terminal = os.openpty()
    command = [sys.executable, "-c", "from capital.cli.main import app; app()", "scr"]
    command += [starter / "study.toml", "--out", run[1], "--scenarios", "2000000"]
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        shown, deadline = b"", time.monotonic() + 120
        while b"One-year VaR" not in shown and time.monotonic() < deadline:
            shown += os.read(screen, 4096) if select.select([screen], [], [], 1)[0] else b""
        process.send_signal(signal.SIGTERM)
    os.close(screen)
    os.close(terminal)
    assert b"One-year VaR" in shown
    assert process.returncode == 130
    assert snapshot(run[1]) == before
