from dataclasses import replace

import numpy as np
import pytest

from capital import backtest_capital, one_year_var, standard_formula
from mortality import APC, LeeCarter
from tests.support import book, capital, cut, lee_carter_world, read_results, write_study

MEMBERS = book(("m", 75, 1000))


def test_a_true_models_percentiles_are_uniform():
    data, _ = lee_carter_world(np.random.default_rng(0), years=180)
    projection = LeeCarter().fit(data).project()
    result = backtest_capital(projection, MEMBERS, 0.02, origins=range(1939, 2079), scenarios=256)
    assert result.uniformity()["p_value"] > 0.01
    # 140 uniform percentiles have a standard deviation of 0.289, give or take 0.011.
    assert result.to_frame()["percentile"].std() == pytest.approx(0.289, abs=0.035)
    assert all(row["p_value"] > 0.001 for row in result.exceedances())


def test_the_prediction_sees_nothing_past_its_origin_and_a_leap_exceeds_it(data):
    older = cut(data, ages=(70, 90))
    leap = replace(older, deaths=older.deaths * np.where(older.years > 2015, 0.8, 1))
    calm, hit = (
        backtest_capital(
            LeeCarter().fit(each).project(), MEMBERS, 0.02, origins=[2015], scenarios=500
        )
        for each in (older, leap)
    )
    then = LeeCarter().fit(cut(older, years=(1970, 2015))).project()
    expected = one_year_var(then, MEMBERS, 0.02, scenarios=500).scr
    assert calm.years[0]["scr"] == hit.years[0]["scr"] == expected
    assert [each.exceedances()[-1]["count"] for each in (calm, hit)] == [0, 1]

    # The loss that emerged is a year's survival and then the next year's own valuation.
    now = LeeCarter().fit(cut(older, years=(1970, 2016)))
    survives = np.exp(-now.rates("male").loc[75, 2016])
    value = (
        1000 + survives / 1.02 * standard_formula(now.project(), book(("m", 76, 1000)), 0.02).bel
    )
    assert calm.years[0]["loss"] == pytest.approx(value - calm.years[0]["bel"])


def test_a_study_gives_its_other_models_and_its_backtest(starter, tmp_path, data, portfolio):
    extra = """
[model_risk]
models = [{ name = "apc", clip_cohorts = 3 }, "li-lee", "lee-carter"]
[backtest]
origins = [2020, 2023]
scenarios = 50
"""
    study = write_study(tmp_path, starter, extra=extra)
    result = capital("scr", study, "--out", tmp_path / "out", "--scenarios", 50)
    results = read_results(tmp_path / "out")
    own, apc, li_lee = results["model_risk"]["models"]
    assert own["one_year_var"]["scr"] == results["total"]["one_year_var"]["scr"]
    alone = one_year_var(APC(clip_cohorts=3).fit(data).project(), portfolio, 0.02, scenarios=50)
    assert (apc["bel"], apc["one_year_var"]["scr"]) == pytest.approx((alone.bel, alone.scr))
    assert "group" in li_lee["error"]
    assert "Model risk, li-lee" in result.stderr
    assert [row["year"] for row in results["backtest"]["years"]] == [2021, 2022, 2023, 2024]
    for text in ("apc(clip_cohorts=3)", "Loss that emerged"):
        assert text in result.stdout


def test_a_study_pools_its_backtest_over_populations(starter, tmp_path):
    section = "[backtest]\norigins = [2021, 2023]\nscenarios = 100\n"
    found = {}
    for name, changes, extra in (
        ("pooled", [], 'populations = ["SYNB"]\n'),
        ("other", [('country = "SYNA"', 'country = "SYNB"')], ""),
    ):
        study = write_study(tmp_path, starter, *changes, extra=section + extra)
        assert capital("scr", study, "--out", tmp_path / name, "--scenarios", 50).exit_code == 0
        found[name] = read_results(tmp_path / name)
    pooled, other = (found[name]["backtest"] for name in ("pooled", "other"))
    assert [x["loss"] for x in pooled["years"][3:]] == [x["loss"] for x in other["years"]]
    assert [x["years"] for x in pooled["populations"].values()] == [3, 3]
    assert any("SYNB" in x["path"] for x in found["pooled"]["provenance"]["inputs"])


def test_the_starter_shows_both_models_track_records_unless_told_not_to(starter, tmp_path):
    result = capital("scr", starter / "study.toml", "--out", tmp_path / "a", "--scenarios", 50)
    record = read_results(tmp_path / "a")
    assert record["model"]["name"] == "lee-carter"
    models = record["model_risk"]["models"]
    assert [x["model"] for x in models] == ["lee-carter", "state-space"]
    assert models[0]["track_record"] == record["track_record"]
    assert models[1]["track_record"]["origins"] == [2004, 2009, 2014, 2019]
    assert "Track record" in result.stdout
    study = write_study(tmp_path, starter, extra="[output]\ntrack_record = false\n")
    capital("scr", study, "--out", tmp_path / "b", "--scenarios", 50)
    assert "track_record" not in read_results(tmp_path / "b")
