import shutil

import pytest

from capital.scr.loss_task import LossTask
from tests.support import assert_refused, capital, read_results, write_study


@pytest.fixture
def interrupted(starter, tmp_path, monkeypatch):
    """Runs a study with its own member file, after a first run has stopped in the terminal VaR."""
    monkeypatch.setattr("mortality.runtime.journal.QUIET_SECONDS", 0)
    shutil.copy(starter / "members.csv", tmp_path / "book.csv")
    study = write_study(tmp_path, starter, ('"members.csv"', '"book.csv"'))
    computed = []

    def call(self, block, real=LossTask.__call__):
        if self.strata:
            computed.append((self.one_year, block.number))
            if computed == [(True, n) for n in range(5)] + [(False, n) for n in range(4)]:
                raise KeyboardInterrupt
        return real(self, block)

    def run(*options, out="out"):
        return capital(
            "scr", study, "--out", tmp_path / out, "--scenarios", 1200, "--workers", 1, *options
        )

    monkeypatch.setattr(LossTask, "__call__", call)
    assert run().exit_code == 130
    assert not (tmp_path / "out").exists()
    computed.clear()
    return run, computed


@pytest.mark.parametrize(("cut_off", "again"), [(0, [3, 4]), (100, [2, 3, 4])])
def test_an_interrupted_run_goes_on_to_the_same_figures(interrupted, tmp_path, cut_off, again):
    run, computed = interrupted
    journal = tmp_path / "out.resume" / "2.blocks"
    journal.write_bytes(journal.read_bytes()[: journal.stat().st_size - cut_off])
    assert "1,200 scenarios came from the interrupted run" in run("--resume").stdout
    assert computed == [(False, number) for number in again]
    assert not journal.parent.exists()
    run(out="whole")
    assert read_results(tmp_path / "out")["total"] == read_results(tmp_path / "whole")["total"]


def test_a_changed_input_is_never_resumed(interrupted, tmp_path):
    run, computed = interrupted
    assert_refused(run("--resume", "--seed", 2), "[simulation] changed")
    with (tmp_path / "book.csv").open("a") as file:
        file.write("young,male,50,1,100,67\n")
    assert_refused(run("--resume"), "book.csv changed")
    computed.append("no second interrupt")
    assert "started again" in run().stdout
    assert len(computed) == 11
    assert_refused(run("--resume"), "no interrupted run")
