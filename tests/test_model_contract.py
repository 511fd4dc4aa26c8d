"""Every registered model, and the example plug-in, from the fit to all three SCRs."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from capital import one_year_var, standard_formula, terminal_var
from hmd_loaders import InputError
from mortality import AG, Block, LeeCarter
from mortality.models.model import random_fit, refit_one_by_one
from mortality.models.refit import with_deaths, with_year
from mortality.projection import one_year
from mortality.projection.projection import outlook_of
from mortality.runtime.plugins import create_plugin, list_plugins, parse_plugin
from tests.support import ROOT, book, capital, cut, read_results, write_study

EXAMPLE = ROOT / "examples" / "plugin"
NAMES = sorted({plugin.name for plugin in list_plugins("model")} | {"shared-trend"})
FORMS = ["lee-carter(smooth=true)", "apci(long_term_rate=0.015)"]
LIVES = (("male", 65, 1000), ("female", 70, 1000), ("female", 85, 500))
MEMBERS, YEAR, COLD = book(*LIVES), 2025, 3


@pytest.fixture(params=NAMES + FORMS)
def model(request, register, monkeypatch):
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    register(project["name"], project["entry-points"])
    monkeypatch.syspath_prepend(EXAMPLE)
    options = parse_plugin(request.param)
    return create_plugin("model", options.pop("name"), options)


@pytest.fixture(scope="module")
def older(grouped):
    return cut(grouped, ages=(60, 90), years=(1990, 2024))


def settled(model):
    """A refit keeps the smoothing weights, so a cold fit must be given them too."""
    if model.name == "p-spline":
        return replace(model, smooth={"age": 100, "year": 1000})
    if model.name == "lee-carter" and model.smooth:
        return replace(model, smooth={"alpha": 1, "beta": 1e6})
    return model


def annuities(force):
    """The book's value at 2%, payment by payment. ``force(sex)`` is (year, age from 60, ...)."""
    total = 0
    for sex, age, amount in LIVES:
        rates, alive = force(sex), 1
        for k in range(121 - age):
            total = total + amount * alive / 1.02**k
            alive = alive * np.exp(-rates[k, age + k - 60])
    return total


def future(rates, sex):
    return rates.force(sex, range(YEAR, YEAR + 61), 60)


def test_a_model_reaches_every_capital_figure(model, older):
    projection = model.fit(older).project()
    formula = standard_formula(projection, MEMBERS, 0.02)
    baseline = standard_formula(LeeCarter().fit(older).project(), MEMBERS, 0.02)
    assert formula.bel == pytest.approx(baseline.bel, rel=0.05)
    assert formula.bel == pytest.approx(
        annuities(lambda x: future(projection.best_estimate(), x))[0]
    )
    one_year = one_year_var(projection, MEMBERS, 0.02, scenarios=48)
    terminal = terminal_var(projection, MEMBERS, 0.02, scenarios=256, seed=3, sampling="plain")
    assert one_year.failed == 0
    assert 0 < one_year.total.sd < terminal.total.sd < 0.1 * formula.bel
    assert abs(one_year.total.mean_loss) < one_year.total.sd
    paths = projection.paths(Block(3, 0, 256))
    plain = annuities(lambda sex: future(paths, sex)) - formula.bel
    np.testing.assert_allclose(terminal.losses(), plain, rtol=0, atol=1e-9 * formula.bel)
    with pytest.raises(InputError, match=r"aged 40 .* youngest fitted age, 60"):
        terminal_var(projection, book(("m", 40, 1)), 0.02)


def test_a_models_block_refit_equals_cold_fits(model, older):
    model = settled(model)
    fit, rng = model.fit(older), np.random.default_rng(0)
    deaths, group_deaths = (
        rng.poisson(each.deaths[..., -2:], (3, 2, 31, 2)).astype(float)
        for each in (older, older.group)
    )
    group_deaths = group_deaths if model.needs_group else None
    block, warm = fit.refit(deaths, group_deaths), refit_one_by_one(fit)(deaths, group_deaths)
    assert block.converged.all()
    found = block.predictor.values(older.years)
    np.testing.assert_allclose(found, warm.predictor.values(older.years), rtol=0, atol=1e-7)
    if model.name == "state-space":
        return  # Its refit keeps the variances, which a cold fit estimates again.
    data = with_deaths(older, deaths[0])
    if model.needs_group:
        data = replace(data, group=with_deaths(older.group, group_deaths[0]))
    cold = model.fit(data).predictor.values(older.years)
    np.testing.assert_allclose(found[0], cold, rtol=0, atol=1e-7)


def cold_losses(projection, block, monkeypatch):
    """Each scenario's deaths are appended to the data, and the model is fitted from nothing."""
    drawn, draw = [], one_year._drawn
    with monkeypatch.context() as patch:
        patch.setattr(one_year, "_drawn", lambda *given: drawn.append(draw(*given)) or drawn[-1])
        simulated = projection.one_year(block).rates
    data, sexes, today = projection.fit.data, projection.sexes, projection.best_estimate()
    # A best estimate that takes another model's scenarios moves as that model's does.
    model, outlook = random_fit(projection.fit).model, outlook_of(projection)
    source = outlook.of_scenarios or outlook
    ratios = {x: future(today, x) / future(source.best_estimate(), x) for x in sexes}
    exposures = data.exposures[..., -1] * [ratios[sex][0, :31, 0] for sex in sexes]
    expected = data.exposures[..., -1, None] * [future(simulated, x)[0, :31] for x in sexes]
    surprises = (np.moveaxis(drawn[0], 0, -1) - expected) / np.sqrt(expected)
    assert surprises.std() == pytest.approx(1, abs=4 / np.sqrt(2 * surprises.size))
    losses = []
    for scenario in range(COLD):
        longer = with_year(data, YEAR, drawn[0][scenario], exposures)
        if len(drawn) > 1:
            of_group = (drawn[1][scenario], data.group.exposures[..., -1])
            longer = replace(longer, group=with_year(data.group, YEAR, *of_group))
        later = model.fit(longer).project(closing=projection.closing).best_estimate()

        def force(sex, scenario=scenario, later=later):
            rest = later.force(sex, range(YEAR + 1, YEAR + 61), 60) * ratios[sex][1:]
            return np.concatenate([future(simulated, sex)[:1, :, scenario], rest[..., 0]])

        losses.append(annuities(force) - annuities(lambda sex: future(today, sex))[0])
    return np.array(losses)


def assert_losses_are_those_of_cold_refits(projection, monkeypatch, tolerance=1e-5):
    """``tolerance`` is a share of the losses' standard deviation."""
    var = one_year_var(projection, MEMBERS, 0.02, scenarios=10, seed=5, sampling="plain")
    spread = one_year_var(projection, MEMBERS, 0.02, scenarios=32).total.sd
    cold = cold_losses(projection, Block(5, 0, 10), monkeypatch)
    np.testing.assert_allclose(var.losses()[:COLD], cold, rtol=0, atol=tolerance * spread)


def test_a_models_one_year_losses_are_those_of_cold_refits(model, older, monkeypatch):
    data = older if model.needs_group else replace(older, group=None)
    # The state-space update keeps the variances, which a cold fit estimates again.
    tolerance = 0.1 if model.name == "state-space" else 1e-5
    assert_losses_are_those_of_cold_refits(
        settled(model).fit(data).project(), monkeypatch, tolerance
    )


@pytest.mark.parametrize("name", ["lee-carter", "li-lee"])
def test_a_closing_of_the_parameters_follows_each_refit(name, older, monkeypatch):
    projection = create_plugin("model", name).fit(older).project(closing=AG())
    assert_losses_are_those_of_cold_refits(projection, monkeypatch)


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
