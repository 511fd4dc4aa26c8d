import json
import os

import numpy as np
import pandas as pd
import pytest

from hmd_loaders import InputError
from mortality.files.output import csv_writer, write_numbered_rows, write_outputs


def text(content):
    return lambda path: path.write_text(content)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture
def earlier(tmp_path):
    write_outputs(
        tmp_path, {"a.csv": text("old a"), "b.csv": text("old b")}, "results.json", {"n": 1}
    )
    (tmp_path / "notes.txt").write_text("mine")
    return contents(tmp_path)


def test_a_new_run_replaces_its_own_files_alone(tmp_path, earlier):
    write_outputs(tmp_path, {"a.csv": text("new a")}, "results.json", {"n": 2})
    found = contents(tmp_path)
    assert json.loads(found.pop("results.json"))["n"] == 2
    assert found == {"a.csv": "new a", "notes.txt": "mine"}


def test_an_earlier_result_that_was_edited_is_kept(tmp_path, earlier):
    (tmp_path / "b.csv").write_text("edited")
    write_outputs(tmp_path, {"a.csv": text("new a")}, "results.json", {})
    assert (tmp_path / "b.csv").read_text() == "edited"


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failure_while_writing_leaves_earlier_results_whole(tmp_path, earlier, fault):
    def fail(path):
        path.write_text("half")
        raise fault

    with pytest.raises((InputError, KeyboardInterrupt)):
        write_outputs(tmp_path, {"a.csv": text("new a"), "b.csv": fail}, "results.json", {})
    assert contents(tmp_path) == earlier


def test_a_failure_while_moving_in_puts_everything_back(tmp_path, earlier, monkeypatch):
    def locked(source, target, move=os.replace):
        if target.name == "results.json":
            raise PermissionError(13, "The file is open in another program")
        move(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match="open in another program"):
        write_outputs(
            tmp_path, {"a.csv": text("new a"), "c.csv": text("new c")}, "results.json", {}
        )
    assert contents(tmp_path) == earlier


def test_an_input_is_never_replaced(tmp_path, earlier):
    with pytest.raises(InputError, match="is an input"):
        write_outputs(
            tmp_path, {"notes.txt": text("")}, "results.json", {}, [tmp_path / "notes.txt"]
        )
    assert contents(tmp_path) == earlier


def test_text_stays_text_in_csv(tmp_path):
    csv_writer(pd.DataFrame({"fund": ["=1+1", "a"], "@x": [-1.5, 2]}), False)(tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "fund,'@x\n'=1+1,-1.5\na,2.0\n"


def test_numbered_rows_read_back_to_the_last_digit(tmp_path):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(50, 2)) * 10.0 ** rng.integers(-300, 300, (50, 2))
    values[[0, 49], [1, 0]] = np.nan
    write_numbered_rows(tmp_path / "rows.csv", ["n", "a, b", "é"], np.split(values, [7]), True)
    frame = pd.read_csv(tmp_path / "rows.csv", dtype=str)
    assert list(frame["n"]) == list(map(str, range(50)))
    assert set(frame.pop("data")) == {"synthetic"}
    np.testing.assert_array_equal(frame[["a, b", "é"]].map(float), values)
