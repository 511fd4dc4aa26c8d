import json

import numpy as np
import pandas as pd
import pytest

from tests.support import assert_refused, mortality


def test_fit_prints_json_alone_with_one_entry_a_sex(starter, fit):
    found = json.loads(mortality("fit", starter / "data", "--country", "SYNA", "--json").stdout)
    assert list(found) == ["male", "female"]
    assert found["male"]["synthetic"]
    assert found["male"]["deviance"] == pytest.approx(fit.statistics()["male"]["deviance"])


def test_fit_writes_the_parameters(starter, tmp_path, fit):
    result = mortality("fit", starter / "data", "--country", "SYNA", "--out", tmp_path)
    assert "synthetic" in result.stdout
    table = pd.read_csv(tmp_path / "parameters.csv").query("sex == 'male' and parameter == 'beta'")
    np.testing.assert_allclose(table["value"], fit.predictor.terms[0].loading[0])


def test_project_writes_the_librarys_tables(starter, tmp_path, fit):
    options = ["--country", "SYNA", "--jump-off", "observed", "--scenarios", 300]
    result = mortality("project", starter / "data", *options, "--out", tmp_path)
    assert "Life expectancy on 1 January 2025" in result.stdout
    table = pd.read_csv(tmp_path / "q_female.csv", index_col=0)
    assert "synthetic" in table.index.name
    np.testing.assert_allclose(table, fit.project(jump_off="observed").table("female").q)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--years", "1950-2000"], ["SYNA.Deaths_1x1.txt", "1970-2024"]),
        (["--ages", "0-130"], ["0-110"]),
        (["--ages", "old"], ["--ages", "0-90"]),
        (["--sex", "men"], ["--sex"]),
        (["--model", "leecarter"], ["Did you mean 'lee-carter'"]),
        (["--model", "lee-carter(lnk='log')"], ["Did you mean 'link'"]),
        (["--model", "lee-carter(link"], ["name(option=value"]),
        (["--link", "probit"], ["'log' or 'logit'"]),
    ],
)
def test_bad_options_get_one_message(starter, options, words):
    assert_refused(mortality("fit", starter / "data", "--country", "SYNA", *options), *words)
