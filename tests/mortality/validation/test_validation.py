import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hmd_loaders import InputError, synthetic_data
from mortality import APC, CBD, LeeCarter, LiLee, backtest, compare, diagnose, pooled_backtest
from mortality.validation.diagnostics import residual_grid
from mortality.validation.scoring import crps
from mortality.validation.track_record import track_record
from tests.support import assert_refused, cut, lee_carter_world, mortality


@pytest.fixture(scope="module")
def older(grouped):
    return cut(grouped, ages=(65, 90), years=(1990, 2024))


def test_squared_residuals_add_up_to_the_deviance(older):
    fit = CBD(link="logit", clip_cohorts=2).fit(older)
    checks = diagnose(fit)
    squares = (
        checks.residuals().assign(square=lambda f: f["residual"] ** 2).groupby("sex")["square"]
    )
    assert squares.sum()["male"] == pytest.approx(fit.statistics()["male"]["deviance"])
    cohort = checks.residuals("cohort").loc[("male", 1930)]
    assert cohort["mean"] == pytest.approx(np.diagonal(residual_grid(checks.fit)[0], 5).mean())


def test_a_true_model_passes_and_noise_shows_as_overdispersion():
    rng = np.random.default_rng(0)
    data, _ = lee_carter_world(rng, years=80)
    checks = diagnose(LeeCarter().fit(data))
    assert checks.to_frame().loc["male", "dispersion"] == pytest.approx(1, abs=0.12)
    assert (checks.shocks()[["shapiro_p", "ljung_box_p"]] > 0.001).all(axis=None)
    noisy = replace(
        data, deaths=data.deaths + np.sqrt(data.deaths) * rng.normal(size=data.deaths.shape)
    )
    row = diagnose(LeeCarter().fit(noisy)).to_frame().loc["male"]
    assert row["dispersion"] == pytest.approx(2, abs=0.25)
    assert row["dispersion_p"] < 1e-6


def test_a_one_year_epidemic_shows_in_the_shocks():
    data, _ = lee_carter_world(np.random.default_rng(0), years=80)
    hit = replace(data, deaths=data.deaths * np.where(data.years == 1950, 1.4, 1))
    row = diagnose(LeeCarter().fit(hit).project()).shocks().iloc[0]
    assert row["outliers"] == "1950-1951"
    assert row["shapiro_p"] < 0.001
    assert row["autocorrelation"] < -0.3


def test_a_comparison_uses_the_same_cells_for_every_model(older):
    result = compare(older, [LeeCarter(), APC(clip_cohorts=3)], holdout=5)
    assert result.cells == 2 * (26 * 35 - 12)
    fit, kept = LeeCarter().fit(older), APC(clip_cohorts=3).fit(older).cell_weights > 0
    expected = stats.poisson.logpmf(older.deaths, fit.expected_deaths)[kept].sum()
    row = result.to_frame().loc["lee-carter"]
    assert row["bic"] == pytest.approx(np.log(result.cells) * 2 * 85 - 2 * expected)
    assert row["life_expectancy_male"] == pytest.approx(
        fit.project().table("male").life_expectancy(65)
    )
    early = LeeCarter().fit(cut(older, years=(1990, 2019))).project()
    forecast = np.array([early.table(sex).force[:26, :5] for sex in older.sexes])
    gap = forecast * older.exposures[..., -5:] - older.deaths[..., -5:]
    assert row["holdout_error"] == pytest.approx(np.abs(gap).sum() / older.deaths[..., -5:].sum())


def test_a_model_that_fails_keeps_its_row_and_says_why(older):
    result = compare(replace(older, group=None), [LeeCarter(), LiLee()])
    assert result.to_frame().loc["li-lee"].isna().all()
    assert any(message.startswith("li-lee: ") for message in result.warnings)


@pytest.mark.parametrize("model", [LeeCarter(), LiLee()], ids=str)
def test_a_backtest_sees_no_data_past_its_origin(older, model):
    def forecasts(data):
        return backtest(model, data, origins=[2015], horizon=3, scenarios=50).forecasts

    def doubled(data):
        return replace(data, deaths=data.deaths * np.where(data.years > 2015, 2, 1))

    plain, changed = (
        forecasts(older),
        forecasts(replace(doubled(older), group=doubled(older.group))),
    )
    columns = ["forecast", "lower", "upper"]
    pd.testing.assert_frame_equal(plain[columns], changed[columns], check_exact=True)
    np.testing.assert_allclose(changed["actual"], 2 * plain["actual"])


def test_a_true_model_has_its_nominal_coverage_and_no_bias():
    data, _ = lee_carter_world(np.random.default_rng(0), years=190, sexes=("male", "female"))
    result = backtest(
        LeeCarter(), data, origins=range(1939, 2089), horizon=1, window=40, scenarios=256
    )
    row = result.to_frame().loc[1]
    # 300 independent totals give a standard error of 0.017.
    assert (row["coverage"], row["total_coverage"]) == pytest.approx((0.9, 0.9), abs=0.05)
    assert abs(row["bias"]) < 0.005
    assert stats.kstest(result.forecasts["percentile"], "uniform").pvalue > 0.001


def test_shock_years_are_not_scored_and_bad_origins_are_refused(older):
    result = backtest(LeeCarter(), older, origins=[2018, 2020], shock_years=[2020], scenarios=20)
    assert 2020 not in result.forecasts["year"].to_numpy()
    with pytest.raises(InputError, match="Choose among 1999-2023"):
        backtest(LeeCarter(), older, origins=[2024])


def test_the_commands_print_and_write_their_results(starter, tmp_path):
    source = [starter / "data", "--country", "SYNA", "--ages", "70-90", "--years", "2000-2024"]
    models = json.loads(mortality("compare", *source, "--json", "--clip-cohorts", 2).stdout)[
        "models"
    ]
    assert len(models) == 12
    assert "Holdout error" in mortality("compare", *source, "--model", "cbd,apc").stdout
    runs = {
        "backtest": (["--horizon", 2, "--scenarios", 50], "Ages covered", "backtest.png"),
        "fit": (
            ["--bootstrap", "residual(draws=20)", "--diagnostics"],
            "Normal: p",
            "residuals.png",
        ),
        "project": (
            ["--bootstrap", "parametric(draws=20)", "--scenarios", 50],
            "Drift",
            "fans.png",
        ),
    }
    for command, (options, heading, chart) in runs.items():
        result = mortality(command, *source, *options, "--out", tmp_path / command)
        assert heading in result.stdout
        assert (tmp_path / command / chart).read_bytes().startswith(b"\x89PNG")
    assert "standard_error" in pd.read_csv(tmp_path / "fit" / "parameters.csv")
    assert_refused(mortality("fit", *source, "--model", "bayesian"), "Give it as the bootstrap")


def test_a_chart_shows_the_fit_and_keeps_a_name_as_text(older, tmp_path):
    fit = APC().fit(replace(older, name="$x_$"))
    figure = fit.plot()
    assert [axis.get_ylabel() for axis in figure.axes] == ["alpha", "kappa", "gamma"]
    np.testing.assert_array_equal(
        figure.axes[1].lines[1].get_ydata(), fit.predictor.terms[0].index[1]
    )
    figure.savefig(tmp_path / "chart.svg")
    for text in ("$x_$", "synthetic"):
        assert text in (tmp_path / "chart.svg").read_text()


def test_the_crps_is_the_normal_laws_closed_form_even_from_few_draws():
    draws, z = np.random.default_rng(0).normal(3, 2, (40_000, 5)), 0.7
    exact = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert crps(draws, np.full(40_000, 3 + 2 * z)).mean() == pytest.approx(exact, rel=0.01)


def test_a_pooled_backtest_is_the_mean_of_its_own_backtests(older):
    populations = [older, cut(synthetic_data("SYNB"), (70, 90))]
    options = {"origins": [2005, 2012], "horizon": 12, "scenarios": 50, "scored_ages": (75, 85)}
    pooled = pooled_backtest([LeeCarter(), CBD()], populations, **options)
    alone = pd.concat(backtest(CBD(), each, **options).forecasts for each in populations)
    late = alone[alone["horizon"] > 10]
    found = pooled.to_frame().loc["cbd", "11-12"]
    assert found["cell_score"] == pytest.approx(late["cell_score"].mean())
    assert found["coverage"] == pytest.approx(late["covered"].mean() / 11)
    assert len(pooled.plot().axes) == 2
    with pytest.raises(InputError, match="each of them once"):
        pooled_backtest(CBD(), [older, older])


def test_the_command_pools_models_and_populations(starter, tmp_path):
    flags = ["--country", "SYNA,SYNB", "--model", "lee-carter", "--model", "cbd", "--ages", "70-90"]
    result = mortality("backtest", starter / "data", *flags, "--origins", 2015, "--out", tmp_path)
    assert result.exit_code == 0, result.output
    rows = pd.read_csv(tmp_path / "forecasts.csv", comment="#")
    assert rows.groupby(["model", "population"]).size().tolist() == [18] * 4
    assert (tmp_path / "percentiles.png").exists()


def test_a_track_record_warns_of_a_trend_that_the_model_missed(older):
    assert not track_record(LeeCarter().fit(older).project(), 1, None).warnings
    faster = np.exp(-0.03 * np.maximum(older.years - 2005, 0))
    men = np.stack([faster, np.ones(len(faster))])[:, None]
    past = track_record(LeeCarter().fit(replace(older, deaths=older.deaths * men)).project(), 1, 1)
    (message,) = past.warnings
    assert "for male lives" in message
    assert "too high" in message
    assert "female" not in message


def test_a_track_record_never_costs_the_run(older, monkeypatch):
    short = track_record(LeeCarter().fit(cut(older, years=(2015, 2024))).project(), 1, 1)
    assert "too few years" in short.to_dict()["gaps"][0]
    projection = LeeCarter().fit(older).project()
    monkeypatch.setattr(LeeCarter, "estimate", lambda *_: [][0])
    broken = track_record(projection, 1, 1)
    assert not broken.by_sex
    assert "IndexError" in broken.gaps[0]
