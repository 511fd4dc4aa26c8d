"""Real data against figures from StMoMo, from papers and from a separate implementation."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hmd_loaders import read_hmd
from mortality import APCI, LeeCarter, PSpline
from tests.support import capital, mortality, read_results

STUDIES = [
    "surrender",
    "longevity",
    "term",
    "pure-endowment",
    "lee-carter",
    "li-lee",
    "ag2020",
    "ag2022",
    "risk-margin",
    "hedged-margin",
    "mid-year",
    "experience",
    "cost-of-capital",
]
FITS = range(14)


@pytest.mark.parametrize("name", STUDIES)
def test_study_meets_its_reference(shared, tmp_path, name):
    reference = json.loads((shared / "reference" / f"{name}.json").read_text())
    command = reference["command"].split()[1]
    # The demographic references are exact figures, on which the scenarios have no bearing.
    flags = ["--scenarios", 100] if command == "demographic" else []
    result = capital(command, shared / "studies" / f"{name}.toml", "--out", tmp_path, *flags)
    assert result.exit_code == 0, result.output
    results = read_results(tmp_path)
    assert results["format"] == 1
    for path, expected in reference["expect"].items():
        value = results
        for key in path.split("."):
            value = value[int(key)] if isinstance(value, list) else value[key]
        assert abs(value - expected["value"]) <= expected["tolerance"], path


def stmomo(shared, entry):
    return json.loads((shared / "reference" / "fits.json").read_text())[entry]


@pytest.mark.parametrize("entry", FITS)
def test_fit_command_matches_stmomo(shared, entry):
    expected = stmomo(shared, entry)
    options = {key: expected[key] for key in ("country", "sex", "model", "link", "clip_cohorts")}
    options |= {key: "{}-{}".format(*expected[key]) for key in ("ages", "years")}
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    result = mortality("fit", shared / "data" / "hmd", *flags, "--json")
    (found,) = json.loads(result.stdout).values()
    assert found["converged"]
    assert found["n_parameters"] == expected["n_parameters"]
    assert found["n_observations"] == expected["n_observations"]
    for key in {"log_likelihood", "deviance"} & expected.keys():
        assert found[key] == pytest.approx(expected[key], abs=0.01)


@pytest.mark.parametrize("entry", range(4))
def test_lee_carter_parameters_and_forecasts_match_stmomo(shared, entry):
    expected = stmomo(shared, entry)
    sex = expected["sex"]
    selection = {key: tuple(expected[key]) for key in ("ages", "years")}
    fit = LeeCarter().fit(
        read_hmd(shared / "data/hmd", expected["country"], sexes=sex, **selection)
    )
    term, (dynamics,) = fit.predictor.term("kappa"), fit.project().estimates()
    observed = fit.project(jump_off="observed")
    found = {
        "alpha_65": fit.predictor.level[0, 65],
        "beta_65": term.loading[0, 65],
        "kappa_last": term.index[0, -1],
        "drift": dynamics["drift"],
        "shock_variance": dynamics["shock_variance"],
        "mu_65_in_30_years": fit.project().table(sex).force[65, 29],
        "mu_65_in_30_years_observed_jump_off": observed.table(sex).force[65, 29],
    }
    for key, value in found.items():
        assert value == pytest.approx(expected[key], rel=1e-5), key


def test_apci_meets_the_figures_for_england_and_wales(shared):
    data = read_hmd(shared / "data/hmd", "GBRTENW", ages=(20, 100), years=(1978, 2018))
    fit = APCI(long_term_rate=0.015).fit(data)
    for sex, (deviance, penalty, log_rate, years) in {
        "male": (9409.4650, 806.0589, -4.41223968, 19.88),
        "female": (10343.3008, 751.5877, -4.84582663, 22.53),
    }.items():
        assert fit.statistics()[sex]["deviance"] == pytest.approx(deviance, abs=0.01)
        assert fit.statistics()[sex]["penalty"] == pytest.approx(penalty, abs=0.01)
        assert np.log(fit.rates(sex).loc[65, 2018]) == pytest.approx(log_rate, abs=1e-8)
        assert fit.project().table(sex).life_expectancy(65) == pytest.approx(years, abs=0.01)


def test_p_splines_meet_the_figures_of_mgcv_and_mortalitysmooth(shared):
    data = read_hmd(
        shared / "data/hmd", "GBRTENW", ages=(50, 100), years=(1961, 2019), sexes="male"
    )
    fit = PSpline(smooth={"age": 10, "year": 100}).fit(replace(data, deaths=data.deaths.round()))
    assert fit.statistics()["male"]["deviance"] == pytest.approx(10553.921281, abs=0.01)
    assert fit.effective_dimension[0] == pytest.approx(115.388309, abs=1e-5)
    assert np.log(fit.rates("male").loc[65, 2019]) == pytest.approx(-4.430278427, abs=1e-8)


def test_lee_carter_converges_and_refits_on_every_population(shared):
    codes = [path.name.split(".")[0] for path in (shared / "data/hmd").glob("*.Deaths_1x1.txt")]
    assert len(codes) == 18
    for code in codes:
        data = read_hmd(shared / "data/hmd", code, ages=(0, 90), years=(1970, 2018))
        fit = LeeCarter().fit(data)
        assert all(fit.converged), code
        deaths = np.random.default_rng(0).poisson(fit.expected_deaths[..., -1:], (8, 2, 91, 1))
        assert fit.refit(deaths.astype(float)).converged.all(), code
