from dataclasses import replace

import numpy as np
import pytest

from capital import Portfolio, standard_formula
from hmd_loaders import AssumptionWarning, read_hmd
from mortality import M6, M7, LeeCarter, Plat, Projection, RenshawHaberman
from mortality.projection.jump_off import jump_off_warnings
from mortality.projection.projection import outlook_of
from tests.support import assert_refused, book, capital, cut, read_results, write_study

STEADY = {"flatten_cohorts": 5, "clip_cohorts": 3}


def test_the_yardstick_is_the_truth_where_log_rates_are_straight_lines(data):
    ages, years = data.ages[:, None], data.years - 2024
    force = np.exp(-10 + 0.09 * ages - (0.025 - ages / 6000) * years)
    exact = LeeCarter().fit(replace(data, deaths=data.exposures * force * (1 + 1e-4 * (years % 2))))
    gaps = outlook_of(Projection(exact)).gaps
    assert len(gaps) == 4
    assert all(gap.projected == pytest.approx(gap.plain, abs=0.1) for gap in gaps)


def test_an_absurd_projection_is_refused_and_both_remedies_work(starter, tmp_path):
    def run(*changes):
        model = [('name = "lee-carter"', 'name = "m6"'), ("[0, 90]", "[55, 90]")]
        model.append(('"members.csv"', '"older.csv"'))
        (tmp_path / "older.csv").write_text("sex,age,amount\nm,60,1\nf,70,1\n")
        study = write_study(tmp_path, starter, *model, *changes)
        return capital("scr", study, "--out", tmp_path / "out", "--scenarios", 20)

    first = write_study(tmp_path, starter, ('name = "lee-carter"', 'name = "m7"'))
    result = capital("scr", first, "--out", tmp_path / "out")
    assert_refused(result, "m7 projection is absurd", "against", "allow_implausible = true")
    assert (
        "flatten_cohorts = 5 and clip_cohorts = 3 under [model], on ages from 55" in result.stderr
    )
    assert run(('name = "m6"', 'name = "m7"\nflatten_cohorts = 5\nclip_cohorts = 3')).exit_code == 0
    assert not any("plain extra" in x for x in read_results(tmp_path / "out")["warnings"])


def test_an_allowed_projection_keeps_its_warning(data):
    with pytest.warns(AssumptionWarning, match="m6 projection is absurd"):
        M6().fit(data).project(allow_implausible=True)


@pytest.mark.parametrize("kind", [M6, M7, Plat, RenshawHaberman])
def test_a_flattened_cohort_index_has_no_trend_and_refits_like_a_cold_fit(data, kind):
    older = cut(data, (55, 89), (1990, 2024))
    fit = kind(**STEADY).fit(older)
    gamma = fit.predictor.term("gamma")
    weights = (older.exposures * fit.cell_weights).sum(axis=0) * np.exp(0.09 * older.ages)[:, None]
    sizes = np.array([weights[older.years - older.ages[:, None] == x].sum() for x in gamma.times])
    born = (gamma.times - gamma.times.mean()) / 30
    assert np.abs(np.polyfit(born, gamma.index.T, 5, w=np.sqrt(sizes))[:-1]).max() < 1e-8
    deaths = np.random.default_rng(0).poisson(older.deaths).astype(float)
    block = fit.refit(deaths[None]).predictor.values(older.years)[0]
    cold = kind(**STEADY).fit(replace(older, deaths=deaths)).predictor.values(older.years)
    np.testing.assert_allclose(block, cold, atol=1e-7)


def test_a_miss_counts_at_the_books_own_ages(data):
    deaths = data.deaths.copy()
    deaths[0, 30:56, -1] *= 1.3
    projection = LeeCarter().fit(replace(data, deaths=deaths)).project()
    columns = ("product", "sex", "age", "amount", "term")
    with pytest.warns(AssumptionWarning, match=r"deaths of 2024 .* 2\d% more male deaths"):
        standard_formula(projection, book(("term", "m", 40, 1, 10), columns=columns), 0.02)
    assert not standard_formula(projection, book(("m", 70, 1)), 0.02).valuation.misses
    assert not jump_off_warnings(projection)


def test_england_on_all_years_is_led_to_a_study_that_fits(shared):
    data = read_hmd(shared / "data/hmd", "GBRTENW", ages=(0, 90))
    members = Portfolio.read(shared / "books/pension-funds.csv")
    with pytest.warns(AssumptionWarning, match=r"fewer male deaths .* years = \[1972, 2021\]"):
        wrong = standard_formula(Projection(LeeCarter().fit(data)), members, 0.02)
    fit = LeeCarter().fit(cut(data, years=(1972, 2021)), shock_years=[2020, 2021])
    right = standard_formula(Projection(fit), members, 0.02)
    assert not [*right.valuation.misses, *right.valuation.basis.warnings]
    assert wrong.bel < 0.92 * right.bel


@pytest.mark.parametrize(
    ("kind", "country", "ages", "verdict"),
    [
        (RenshawHaberman, "ITA", (55, 89), "is absurd.* 45.7 years"),
        (RenshawHaberman, "GBRTENW", (55, 89), "is far from"),
        (Plat, "ITA", (20, 90), "is far from"),
    ],
)
def test_real_projections_that_go_astray_are_named(shared, kind, country, ages, verdict):
    data = read_hmd(shared / "data/hmd", country, ages=ages, years=(1970, 2019))
    with pytest.warns(AssumptionWarning, match=verdict):
        kind().fit(data).project(allow_implausible=True)
    assert max(gap.of_far for gap in outlook_of(kind(**STEADY).fit(data).project()).gaps) < 1
