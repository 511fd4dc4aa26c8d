import json
from dataclasses import replace

import numpy as np
import pytest

from hmd_loaders import InputError
from mortality import (
    APCI,
    CBD,
    Block,
    Fit,
    LeeCarter,
    LeeCarterSVD,
    LiLee,
    PSpline,
    RenshawHaberman,
)
from tests.support import ROOT, assert_refused, cut, mortality

STORED = ROOT / "tests" / "stored"


def futures(fit):
    projection, block = fit.project(), Block(1, 0, 3)
    rates = (projection.best_estimate(), projection.paths(block), projection.one_year(block).rates)
    return np.dstack([each.force("male", range(2025, 2050), 80) for each in rates])


@pytest.fixture(scope="module")
def older(grouped):
    return cut(grouped, ages=(70, 90), years=(2000, 2024))


@pytest.mark.parametrize(
    "model",
    [
        LiLee(),
        CBD(link="logit"),
        RenshawHaberman(clip_cohorts=3, cohort_trend=False),
        LeeCarterSVD(),
        LeeCarter(smooth={"beta": {"order": 3}}),
        APCI(),
        APCI(long_term_rate=0.01, scenarios_from="li-lee", year_weights={2020: 0.6}),
        PSpline(),
    ],
    ids=lambda model: model.name,
)
def test_a_loaded_fit_projects_to_the_same_figures(older, tmp_path, model):
    fit = model.fit(older, shock_years=[2010])
    fit.save(tmp_path / "fit.json")
    loaded = Fit.load(tmp_path / "fit.json")
    assert (loaded.model, repr(loaded)) == (model, repr(fit))
    np.testing.assert_array_equal(futures(loaded), futures(fit))


def test_missing_cells_and_functions_survive(older, tmp_path):
    deaths = older.deaths.copy()
    deaths[0, 1, 2] = np.nan
    model = LeeCarter(offset=lambda ages, years: 0.001 * (ages - 80) * (years % 2))
    fit = model.fit(replace(older, deaths=deaths))
    fit.save(tmp_path / "fit.json")
    with pytest.raises(InputError, match="function for offset"):
        Fit.load(tmp_path / "fit.json")
    with pytest.raises(InputError, match="model given differs"):
        Fit.load(tmp_path / "fit.json", model=LeeCarter())
    np.testing.assert_array_equal(
        futures(Fit.load(tmp_path / "fit.json", model=model)), futures(fit)
    )


def test_a_stored_fit_of_format_1_opens_and_equals_a_new_fit_of_its_data():
    fit = Fit.load(STORED / "fit-format-1.json")
    again = LiLee().fit(fit.observed, shock_years=[2015])
    assert fit.shock_years == (2015,)
    np.testing.assert_allclose(futures(fit), futures(again), rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 4, "version": "9.0"}, r"has format 4.*Install version 9\.0"),
        ({"kind": "other"}, "not a saved fit"),
        ({"level": [[1.0]]}, "damaged"),
        ({"terms": None}, "damaged"),
        ({"model": {"name": "nowhere"}}, "no model called 'nowhere'"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused(tmp_path, change, message):
    record = json.loads((STORED / "fit-format-1.json").read_text())
    (tmp_path / "fit.json").write_text(json.dumps(record | change))
    with pytest.raises(InputError, match=message):
        Fit.load(tmp_path / "fit.json")


def test_the_commands_save_a_fit_and_project_from_it(starter, tmp_path):
    source = [starter / "data", "--country", "SYNA", "--ages", "70-90"]
    mortality("fit", *source, "--out", tmp_path, "--no-plots")
    for name, arguments in (("direct", source), ("saved", [tmp_path / "fit.json"])):
        mortality("project", *arguments, "--scenarios", 0, "--out", tmp_path / name)
    assert (tmp_path / "saved/q_male.csv").read_text() == (
        tmp_path / "direct/q_male.csv"
    ).read_text()
    assert_refused(mortality("project", tmp_path / "fit.json", "--model", "cbd"), "saved fit")
