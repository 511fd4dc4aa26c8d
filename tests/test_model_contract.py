"""Every registered model, and the example plug-in, from the fit to all three SCRs."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from capital import one_year_var, standard_formula, terminal_var
from hmd_loaders import InputError
from mortality import LeeCarter
from mortality.models.refit import refit_one_by_one
from mortality.runtime.plugins import create_plugin, list_plugins
from tests.support import ROOT, book, capital, cut, read_results, write_study

EXAMPLE = ROOT / "examples" / "plugin"
NAMES = sorted({plugin.name for plugin in list_plugins("model")} | {"shared-trend"})
MEMBERS = book(("m", 65, 1000), ("f", 70, 1000), ("f", 85, 500))


@pytest.fixture(params=NAMES)
def model(request, register, monkeypatch):
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    register(project["name"], project["entry-points"])
    monkeypatch.syspath_prepend(EXAMPLE)
    return create_plugin("model", request.param)


@pytest.fixture(scope="module")
def older(grouped):
    return cut(grouped, ages=(60, 90), years=(1990, 2024))


def test_a_model_reaches_every_capital_figure(model, older):
    projection = model.fit(older).project()
    formula = standard_formula(projection, MEMBERS, 0.02)
    baseline = standard_formula(LeeCarter().fit(older).project(), MEMBERS, 0.02)
    assert formula.bel == pytest.approx(baseline.bel, rel=0.05)
    one_year = one_year_var(projection, MEMBERS, 0.02, scenarios=48)
    terminal = terminal_var(projection, MEMBERS, 0.02, scenarios=256)
    assert one_year.failed == 0
    assert 0 < one_year.total.sd < terminal.total.sd < 0.1 * formula.bel
    assert abs(one_year.total.mean_loss) < one_year.total.sd
    with pytest.raises(InputError, match=r"aged 40 .* youngest fitted age, 60"):
        terminal_var(projection, book(("m", 40, 1)), 0.02)


def test_a_models_block_refit_equals_fits_one_by_one(model, older):
    fit, rng = model.fit(older), np.random.default_rng(0)
    deaths, group_deaths = (
        rng.poisson(each.deaths[..., -2:], (3, 2, 31, 2)).astype(float)
        for each in (older, older.group)
    )
    group_deaths = group_deaths if model.needs_group else None
    block, plain = fit.refit(deaths, group_deaths), refit_one_by_one(fit)(deaths, group_deaths)
    assert block.converged.all()
    found, expected = (each.predictor.values(older.years) for each in (block, plain))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)


def test_a_model_leaves_out_shock_years(model, older):
    model = replace(model, learns_excess=False) if model.name == "state-space" else model
    without = model.fit(older).project(shock_years=[2023, 2024]).table("male", 2060).to_frame()
    shorter = model.fit(cut(older, years=(1990, 2022))).project().table("male", 2060).to_frame()
    np.testing.assert_allclose(without, shorter.loc[:, 2025:], rtol=1e-9)


def test_a_study_changes_model_by_its_name_alone(starter, tmp_path):
    results = {}
    for name in ("li-lee", "apc"):
        model = f'name = "{name}"\ngroup = ["SYNA", "SYNB", "SYNC"]'
        study = write_study(tmp_path, starter, ('name = "lee-carter"', model))
        result = capital("scr", study, "--out", tmp_path / name, "--scenarios", 50)
        assert result.exit_code == 0, result.output
        results[name] = read_results(tmp_path / name)
        assert results[name]["model"]["name"] == name
    assert "group" in results["li-lee"]["data"]
    assert "group" not in results["apc"]["data"]
