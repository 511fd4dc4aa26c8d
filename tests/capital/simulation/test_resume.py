import shutil

import pytest

from capital.scr.loss_task import LossTask
from mortality.runtime import journal, runner
from mortality.runtime.journal import Journal
from tests.support import ROOT, assert_refused, capital, mortality, read_results, write_study

# The blocks of the risk margin's run, which follows the two VaRs.
MARGIN = [0, 1, 2, 3]


@pytest.fixture
def stop_after(monkeypatch):
    """Interrupts the next run once it has kept so many blocks. Gives the blocks that are run."""
    monkeypatch.setattr("mortality.runtime.journal.QUIET_SECONDS", 0)
    left, computed = [], []

    def add(self, block, real=Journal.add):
        real(self, block)
        if left and left.pop():
            raise KeyboardInterrupt

    def map_long_run(task, blocks, workers, real=runner.map_long_run):
        computed.extend(block.number for block in blocks)
        return real(task, blocks, workers)

    def stop(blocks):
        left.extend([True] + [False] * (blocks - 1))
        return computed

    monkeypatch.setattr(Journal, "add", add)
    monkeypatch.setattr(runner, "map_long_run", map_long_run)
    return stop


@pytest.fixture
def interrupted(starter, tmp_path, stop_after):
    """Runs a study with its own member file, after a first run has stopped in the terminal VaR."""
    shutil.copy(starter / "members.csv", tmp_path / "book.csv")
    study = write_study(tmp_path, starter, ('"members.csv"', '"book.csv"'))

    def run(*options, out="out"):
        return capital("scr", study, "--out", tmp_path / out, "--scenarios", 1200, *options)

    computed = stop_after(8)
    assert run().exit_code == 130
    assert not (tmp_path / "out").exists()
    computed.clear()
    return run, computed


@pytest.mark.parametrize(("cut_off", "again"), [(0, [3, 4]), (100, [2, 3, 4])])
def test_an_interrupted_run_goes_on_to_the_same_figures(interrupted, tmp_path, cut_off, again):
    run, computed = interrupted
    kept = tmp_path / "out.resume" / "2.blocks"
    kept.write_bytes(kept.read_bytes()[: kept.stat().st_size - cut_off])
    assert "1,200 scenarios came from the interrupted run" in run("--resume").stdout
    # Each journal is held to its first block.
    assert computed == [0, 0, *again, *MARGIN]
    assert not kept.parent.exists()
    run(out="whole")
    assert read_results(tmp_path / "out")["total"] == read_results(tmp_path / "whole")["total"]


def test_a_block_counts_only_in_its_own_place_in_its_own_run(interrupted, tmp_path):
    run, computed = interrupted
    own, other = (tmp_path / "out.resume" / f"{number}.blocks" for number in (2, 1))
    # The head and the first block, and then whole blocks of the other simulation.
    cuts = [[end for _, end, _ in journal._frames(path)][1] for path in (own, other)]
    own.write_bytes(own.read_bytes()[: cuts[0]] + other.read_bytes()[cuts[1] :])
    assert run("--resume").exit_code == 0
    assert computed == [0, 0, 1, 2, 3, 4, *MARGIN]
    run(out="whole")
    assert read_results(tmp_path / "out")["total"] == read_results(tmp_path / "whole")["total"]


def test_a_changed_input_is_never_resumed(interrupted, tmp_path):
    run, computed = interrupted
    assert_refused(run("--resume", "--seed", 2), "[simulation] changed")
    with (tmp_path / "book.csv").open("a") as file:
        file.write("young,male,50,1,100,67\n")
    assert_refused(run("--resume"), "book.csv changed")
    assert "started again" in run().stdout
    assert computed == [0, 1, 2, 3, 4] * 2 + MARGIN
    assert_refused(run("--resume"), "no interrupted run")


def test_a_change_that_no_file_shows_is_never_resumed(interrupted, monkeypatch):
    def changed(self, block, real=LossTask.__call__):
        outcomes = real(self, block)
        return outcomes._replace(values=1.001 * outcomes.values)

    monkeypatch.setattr(LossTask, "__call__", changed)
    assert_refused(interrupted[0]("--resume"), "its first scenarios changed")


@pytest.mark.parametrize("command", ["demographic", "risk-adjustment", "cost-of-capital"])
@pytest.mark.parametrize("blocks", [2, 5])
def test_every_command_resumes(command, blocks, stop_after, tmp_path):
    study = ROOT / "tests" / "stored" / "runs-format-1" / command / "study.toml"

    def run(out, *options):
        return capital(command, study, "--out", tmp_path / out, "--scenarios", 700, *options)

    stop_after(blocks)
    assert run("out").exit_code == 130
    assert "came from the interrupted run" in run("out", "--resume", "--workers", 1).stdout
    run("whole")
    assert read_results(tmp_path / "out") == read_results(tmp_path / "whole")


def test_a_bootstrap_resumes(starter, stop_after, tmp_path):
    def run(out, *options):
        data = (starter / "data", "--country", "SYNA", "--ages", "75-90", "--no-plots")
        bootstrap = ("--bootstrap", "parametric(draws=700)")
        return mortality("fit", *data, *bootstrap, "--out", tmp_path / out, *options)

    stop_after(2)
    assert run("out").exit_code == 130
    assert "512 scenarios came from" in run("out", "--resume").stderr
    run("whole")
    resumed, whole = ((tmp_path / x / "parameters.csv").read_bytes() for x in ("out", "whole"))
    assert resumed == whole


def test_wide_blocks_stop_being_kept_and_the_run_still_goes_on(starter, tmp_path, stop_after):
    study = write_study(tmp_path, starter, extra='[scr]\nmethods = ["terminal-var"]\n')

    def run(out, *options):
        return capital("scr", study, "--out", tmp_path / out, "--scenarios", 1200, *options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(journal, "_WIDE_ROWS", 0)
        patch.setattr(journal, "_WIDE_BYTES", 5000)
        stop_after(4)
        assert run("out").exit_code == 130
        assert "256 scenarios came from the interrupted run" in run("out", "--resume").stdout
    run("whole")
    assert read_results(tmp_path / "out")["total"] == read_results(tmp_path / "whole")["total"]
