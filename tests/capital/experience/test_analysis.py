"""Exposure, ratios and the fit, against plain sums, statsmodels and known truths."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from capital import Basis, ProportionalHazards, PublishedTable, analyse_experience
from capital.experience.results import fit_summary
from hmd_loaders import InputError
from tests.capital.experience.made import AGES, FORCE, PERIOD, by_size, made_records, standard_in

PLAIN = {"credibility_deaths": 0, "overdispersion": False}


def analysed(records, standard, period=PERIOD, cut_out=(), by=(), **model):
    model = ProportionalHazards(**model)
    return analyse_experience(records, standard, period=period, cut_out=cut_out, by=by, model=model)


def warned(analysis, words):
    return [message for message in analysis.warnings if words in message]


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(0, 1500), st.integers(400, 1500), st.integers(0, 100))
def test_exposure_is_the_sum_over_each_lifes_days(projection, records, first, start, days, cut):
    lives = records[first : first + 400]
    period = [PERIOD[0] + timedelta(x) for x in (start, start + days)]
    cut_out = [period[0] + timedelta(x) for x in (cut, 2 * cut)]
    found = analysed(lives, projection, period, [cut_out]).to_frame(None).iloc[0]

    every = np.arange(period[0], period[1] + timedelta(1), dtype="datetime64[D]")
    every = every[(every < np.datetime64(cut_out[0])) | (every > np.datetime64(cut_out[1]))]
    born, entry, exit_ = (
        lives[key].to_numpy().astype("datetime64[D]")[:, None]
        for key in ("date_of_birth", "entry_date", "exit_date")
    )
    exposed = (entry <= every) & ~(exit_ <= every)
    years = every.astype("datetime64[Y]").astype(int) + 1970
    table = np.array(
        [[Basis(projection).standard_force(x, y) for y in range(2010, 2019)] for x in FORCE]
    )
    # Every birthday falls on a quarter of a day.
    ages = [(((every - born).astype(int) + x) / 365.25).astype(int) for x in np.arange(0.5, 4) / 4]
    women = 1 * (lives["sex"] == "female").to_numpy()[:, None]
    expected = (exposed * table[women, years - 2010, ages]).mean(axis=0).sum(axis=1) / 365.25
    died = np.isin(exit_[:, 0], every) & (lives["status"] == "died")
    assert found["exposure"] == pytest.approx(exposed.sum() / 365.25)
    assert found["lives.actual"] == died.sum()
    assert found["lives.expected"] == pytest.approx(expected.sum())
    assert found["amounts.ratio"] == pytest.approx(
        lives["amount"] @ died / (lives["amount"] @ expected)
    )


def test_a_period_has_the_deaths_of_both_its_ends_and_no_others(standard):
    days = ["2009-12-31", "2010-01-01", "2019-12-31", "2020-01-01"]
    life = {"sex": "m", "dob": "1930-01-01", "entry_date": "2000-01-01", "status": "dead"}
    found = analysed(pd.DataFrame(life | {"exit_date": days}), standard)
    assert found.to_frame("year")["lives.actual"].tolist() == [1, *[0] * 8, 1]
    assert found.to_frame()["exposure"].item() == pytest.approx((3651 + 3652) / 365.25)


def test_every_grouping_adds_up_to_the_total(records, standard):
    found = analysed(records, standard, by=["region"], fading=["amount"])
    keys = ["exposure", "lives.actual", "lives.expected", "lives.fitted", "amounts.fitted"]
    total = found.to_frame(None)[keys].iloc[0].to_numpy()
    for by in ("sex", "age", "year", "amount", "region", ["sex", "year"]):
        assert found.to_frame(by)[keys].sum().to_numpy() == pytest.approx(total)
    with pytest.raises(InputError, match="Did you mean 'region'"):
        found.to_frame("regio")


@pytest.mark.parametrize("weighting", ["lives", "amounts"])
def test_the_fit_is_a_poisson_regression_on_each_lifes_years(records, standard, weighting):
    model = {"effects": ["amount", "region"], "fading": ["amount"], "weighting": weighting}
    found = analysed(records, standard, **model, **PLAIN)
    size, effects = fit_summary(found)["size"], found.effects()

    born, entry, exit_ = (
        pd.to_datetime(records[x]) for x in ("date_of_birth", "entry_date", "exit_date")
    )
    start, end = entry.clip(lower="2010-01-01"), exit_.fillna(pd.Timestamp("2020-01-01"))
    lives = records.assign(a=(start - born).dt.days / 365.25, b=(end - born).dt.days / 365.25)
    rows = lives.merge(pd.DataFrame({"age": AGES}), how="cross")
    rows = rows.assign(
        time=np.minimum(rows["b"], rows["age"] + 1) - np.maximum(rows["a"], rows["age"])
    )
    rows = rows[rows["time"] > 0]
    force = np.where(rows["sex"] == "male", *(x[rows["age"]] for x in FORCE.values()))
    design = pd.get_dummies(rows[["sex", "region"]], dtype=float).drop(columns="region_north")
    design["amount"] = np.log(
        rows["amount"].clip(size["lowest"], size["highest"]) / size["typical"]
    )
    design["amount"] *= ((100 - rows["age"]) / 35).clip(0, 1)
    died = 1.0 * ((rows["status"] == "died") & (rows["b"] <= rows["age"] + 1))
    weights = rows["amount"] ** (weighting == "amounts")
    options = {"exposure": force * rows["time"], "var_weights": weights}
    glm = sm.GLM(died, design, sm.families.Poisson(), **options).fit()

    # Sizes are grouped in 64 steps.
    assert effects.loc["amount", "estimate"].item() == pytest.approx(
        glm.params["amount"], abs=0.005
    )
    regions = effects.loc["region", "estimate"]
    assert regions["west"] - regions["north"] == pytest.approx(glm.params["region_west"], abs=0.002)
    level = effects.loc[("sex", "male"), "estimate"] + regions["north"]
    assert level == pytest.approx(glm.params["sex_male"], abs=0.003)
    bread = glm.normalized_cov_params
    errors = np.diag(bread @ ((design.T * (weights**2 * glm.mu)) @ design) @ bread) ** 0.5
    assert effects.loc["amount", "standard_error"].item() == pytest.approx(errors[-1], rel=0.01)


def test_credibility_is_that_of_a_gamma_prior(records, standard):
    found = analysed(records[:150], standard, effects=[], credibility_deaths=10)
    deaths, expected = (found.to_frame()[f"lives.{x}"].to_numpy() for x in ("actual", "expected"))
    assert found.effects()["factor"].to_numpy() == pytest.approx((deaths + 10) / (expected + 10))
    assert found.effects()["standard_error"].to_numpy() == pytest.approx((deaths + 10) ** -0.5)
    assert warned(found, "rests on")


def test_lives_that_are_listed_three_times_are_no_more_evidence(standard):
    once = made_records(np.random.default_rng(1), 12_000).drop(columns="id")
    alone, thrice = (analysed(pd.concat([once] * n), standard) for n in (1, 3))
    errors = [each.effects()["standard_error"].to_numpy() for each in (alone, thrice)]
    assert errors[1] == pytest.approx(errors[0], rel=0.1)
    assert warned(thrice, "listed more than once")
    assert not warned(alone, "listed more than once")


def nine_in_ten(covered):
    """Within three standard errors."""
    return abs(np.mean(covered) - 0.9) < 3 * (0.09 / len(covered)) ** 0.5


def test_the_ratios_intervals_cover_the_truth_nine_times_in_ten(standard):
    rng, books = np.random.default_rng(2), []
    for _ in range(8):
        lives = made_records(rng, 100_000, lambda lives, age: 0.8)
        found = analysed(lives.assign(book=lives["id"] % 200), standard, by=["book"])
        books.append(found.to_frame("book"))
    books = pd.concat(books)
    for measure in ("lives", "amounts"):
        assert nine_in_ten((books[f"{measure}.lower"] < 0.8) & (books[f"{measure}.upper"] > 0.8))


@pytest.mark.parametrize("weighting", ["lives", "amounts"])
def test_the_effects_intervals_do_too(standard, weighting):
    rng, covered = np.random.default_rng(2), []
    for _ in range(60):
        found = analysed(made_records(rng, 2000), standard, weighting=weighting)
        level = np.log(by_size({"amount": fit_summary(found)["size"]["typical"]}, None))
        effects, truth = found.effects(), [level, level, -0.2]
        covered += list((effects["lower"] < truth) & (effects["upper"] > truth))
    assert nine_in_ten(covered)


@pytest.mark.parametrize(
    ("factor", "model", "words", "remedy"),
    [
        (
            lambda x, age: 0.5 ** np.interp(age, [65, 100], [1, 0]),
            {},
            "each year of age",
            {"fading": ["sex"]},
        ),
        (
            lambda x, age: 1 + 0.4 * (x["region"] == "west"),
            {},
            "differs by region",
            {"effects": ["region"]},
        ),
        (by_size, {"effects": []}, "a provision goes by amounts", {"effects": ["amount"]}),
        (lambda x, age: 4, {"credibility_deaths": 200}, "pulls it back", {"credibility_deaths": 1}),
    ],
)
def test_a_basis_that_misses_is_questioned_until_the_advice_is_taken(
    standard, factor, model, words, remedy
):
    lives = made_records(np.random.default_rng(3), 15_000, factor)
    assert warned(analysed(lives, standard, by=["region"], **model), words)
    assert analysed(lives, standard, by=["region"], **remedy).warnings == ()


def test_an_epidemic_year_is_named_and_can_be_cut_out(records, standard):
    lives = records.copy()
    struck = lives.query("status == 'alive' and entry_date < '2017'").index[:90]
    lives.loc[struck, ["status", "exit_date"]] = "died", "2017-04-15"
    assert warned(analysed(lives, standard), "more deaths in 2017")
    without = analysed(lives, standard, cut_out=[(date(2017, 1, 1), date(2017, 12, 31))])
    assert not warned(without, "more deaths")
    assert 2017 not in without.to_frame("year").index


def test_a_period_beyond_the_files_deaths_is_questioned(records, standard):
    late = analysed(records, standard, (PERIOD[0], date(2020, 6, 30)))
    assert warned(late, "end the period")
    assert warned(late, "the pandemic raised deaths")[0].endswith("[[2020-01-01, 2020-06-30]].")
    purged = records[~records["exit_date"].between("2000", "2012")]
    with pytest.raises(InputError, match=r"start the period there:\s+period = \[2012-01-"):
        analysed(purged, standard)
    assert not warned(analysed(records, standard), "the period there")


def test_columns_that_were_cleared_at_death_are_refused_or_questioned(records, standard):
    cleared = (records["status"] == "died") & (records["id"] % 3 == 0)
    with pytest.raises(InputError, match="deaths have an amount of 0"):
        analysed(records.assign(amount=records["amount"].mask(cleared, 0)), standard)
    unnamed = records.assign(region=records["region"].mask(cleared, ""))
    assert warned(analysed(unnamed, standard, effects=["region"]), "region (empty) is larger")
    unpaid = records.assign(amount=records["amount"].mask(records["id"] % 10 == 0, 0))
    assert not warned(analysed(unpaid, standard), "larger")


def test_revaluation_undoes_pensions_that_were_frozen_at_death(records, standard):
    years = (pd.Timestamp("2020-01-01") - pd.to_datetime(records["exit_date"])).dt.days / 365.25
    frozen = records.assign(amount=records["amount"] / 1.04 ** years.fillna(0))
    found = analyse_experience(frozen, standard, period=PERIOD, revaluation=0.04).effects()
    assert found["estimate"].to_numpy() == pytest.approx(
        analysed(records, standard).effects()["estimate"]
    )


def test_the_canadian_annuitants_die_as_their_gompertz_law_says(shared, tmp_path):
    couples, lives, table = pd.read_csv(shared / "data/experience/canlifins.csv"), [], {"age": AGES}
    for sex, mode, spread in (("male", 86.369, 9.831), ("female", 92.163, 8.112)):
        age, death = (couples[x + sex[0].upper()] for x in ("EntryAge", "DeathTime"))
        time, status = (
            death.where(death > 0, couples["AnnuityExpiredM"]),
            np.where(death > 0, "dead", "alive"),
        )
        lives.append(
            pd.DataFrame({"sex": sex, "entry_age": age, "exit_age": age + time, "status": status})
        )
        table[sex] = -np.expm1(
            -np.minimum(np.exp((AGES - mode) / spread) * np.expm1(1 / spread), 5)
        )
    found = analyse_experience(
        pd.concat(lives), standard_in(tmp_path, pd.DataFrame(table))
    ).to_frame()
    assert found["lives.actual"].tolist() == [1554, 572]
    assert found["exposure"].round(2).tolist() == [62_710.94, 65_024.86]
    assert found["lives.ratio"].round(2).tolist() == [1, 1]


def test_the_shared_books_true_size_effect_is_covered(shared):
    table = shared / "books/standard-table.csv"
    standard = Basis(
        tables={x: PublishedTable.read(table, column=x) for x in FORCE}, valuation_year=2020
    )
    found = analysed(shared / "books/member-history.csv", standard, (date(2013, 1, 1), PERIOD[1]))
    lower, upper = found.effects().loc[("amount", ""), ["lower", "upper"]]
    assert lower < -0.2 < upper
