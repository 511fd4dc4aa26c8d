"""Users' own deaths and exposures, and later years appended to HMD's."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from hmd_loaders import InputError, append_years, read_experience
from mortality.cli.main import app
from mortality.settings.data import DataSettings
from mortality.settings.sections import ModelSettings
from tests.hmd_loaders.made import DEATHS, EXPOSURES, hmd_pair, long_frame, workbook, write_files

LONG = long_frame()


def assert_same(data):
    np.testing.assert_allclose(data.deaths, DEATHS, rtol=1e-15)
    np.testing.assert_allclose(data.exposures, EXPOSURES, rtol=1e-15)


def wide(quantity, rows=("sex", "age"), across="year"):
    return LONG.pivot(index=list(rows), columns=across, values=quantity)


def by_sex_columns():
    frame = LONG.pivot(index=["year", "age"], columns="sex")
    return frame.set_axis([f"{sex.title()} {what}" for what, sex in frame.columns], axis=1)


LAYOUTS = {
    "long": lambda: {"data": LONG.set_index(["sex", "age", "year"])},
    "a column for each sex": lambda: {"data": by_sex_columns()},
    "years across": lambda: {what: wide(what) for what in ("deaths", "exposure")},
    "ages across": lambda: {w: wide(w, ("sex", "year"), "age") for w in ("deaths", "exposure")},
    "a table for each sex": lambda: {
        f"{what} {sex}": wide(what).loc[sex].rename_axis(index=None)
        for what in ("deaths", "exposure")
        for sex in ("male", "female")
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_frames_and_sheets_in_each_layout(tmp_path, layout):
    frames = LAYOUTS[layout]()
    assert_same(read_experience(frames, exposure="central"))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, frame in frames.items():
            frame.to_excel(book, sheet_name=name, merge_cells=False, startrow=2, startcol=1)
    assert_same(data := read_experience(tmp_path / "book.xlsx", exposure="central"))
    assert data.warnings == ()


@settings(max_examples=25)
@given(
    layout=st.sampled_from(list(LAYOUTS)),
    sep=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Décompte; year end, by age\n\n"]),
    case=st.sampled_from([str, str.upper]),
    seed=st.integers(0, 9),
)
def test_saved_tables_read_back(
    tmp_path_factory, layout, sep, decimal, encoding, title, case, seed
):
    folder = tmp_path_factory.mktemp("own")
    for name, frame in LAYOUTS[layout]().items():
        text = frame.sample(frac=1, random_state=seed).to_csv(sep=sep, decimal=decimal)
        (folder / f"{name}.csv").write_text(case(title + text), encoding=encoding)
    assert_same(read_experience(folder, exposure="central"))


def test_our_own_frame_reads_back_with_its_mark(data):
    again = read_experience(data.to_frame(), exposure="central")
    np.testing.assert_array_equal(again.deaths, data.deaths)
    assert again.synthetic


def test_initial_exposure_loses_half_the_deaths():
    frame = LONG.assign(exposure=LONG.exposure + LONG.deaths / 2)
    assert_same(data := read_experience(frame, exposure="initial"))
    assert "half the deaths" in data.warnings[0]
    assert_same(read_experience(frame.rename(columns={"exposure": "Initial exposure"})))


def test_other_columns_are_not_mistaken_for_data(tmp_path):
    frame = LONG.assign(w=1, m=0.5, expected_deaths=7, cohort=LONG.year - LONG.age)
    frame.to_csv(tmp_path / "deaths.csv", index=False)
    assert_same(read_experience(tmp_path / "deaths.csv", exposure="central"))
    female = frame[frame.sex == "female"].drop(columns="sex")
    data = read_experience({"deaths": female}, exposure="central", sexes="female")
    np.testing.assert_array_equal(data.deaths[0], DEATHS[1])
    assert "names no sex, and is taken as female" in data.warnings[0]


def test_january_counts_in_the_same_table_are_averaged():
    data = read_experience(LONG.rename(columns={"exposure": "population_january"}))
    np.testing.assert_allclose(data.exposures, (EXPOSURES[..., 1:] + EXPOSURES[..., :-1]) / 2)
    np.testing.assert_array_equal(data.deaths, DEATHS[..., :-1])


CENTRAL = {"exposure": "central"}


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (LONG, {}, "does not say which exposure"),
        (LONG.rename(columns={"exposure": "person-years"}), {"exposure": "initial"}, "is central"),
        (LONG.rename(columns={"exposure": "population"}), {}, "when its population was counted"),
        (LONG.rename(columns={"deaths": "death rate"}), CENTRAL, "probabilities q"),
        (LONG.drop(columns="sex").head(64), CENTRAL, "no deaths for the sex 'male'"),
        (LONG.head(64), CENTRAL, "no deaths for the sex 'female'"),
        (LONG.drop(columns="year"), CENTRAL, "no column 'year'"),
        (LONG.assign(sex=1), CENTRAL, "sex_codes"),
        (LONG.assign(age=LONG.age.replace(75, "75-79")), CENTRAL, "needs single ages"),
        (pd.concat([LONG, LONG.tail(1)]), CENTRAL, "row 129: age '75' appears twice"),
        (LONG.assign(dx=LONG.deaths), CENTRAL, "'deaths' and 'dx' hold the same"),
        (
            LONG.assign(exposure=LONG.exposure.mask(LONG.index == 0, 1)),
            {"exposure": "initial"},
            "more deaths than initial lives for male age 60 in 2000",
        ),
        (
            {
                "deaths": wide("deaths").rename(columns={2003: "2003*x"}),
                "exposure": wide("exposure"),
            },
            CENTRAL,
            "is no single age or year",
        ),
        ([LONG, LONG], CENTRAL, "2 tables of deaths"),
        (7, {}, "Give paths or pandas frames"),
    ],
)
def test_doubtful_tables_are_refused(source, options, message):
    with pytest.raises(InputError, match=message):
        read_experience(source, **options)


def test_a_name_and_a_title_must_agree_on_the_sex(tmp_path):
    rows = LONG[LONG.sex == "female"].drop(columns="sex").to_csv(index=False)
    write_files(tmp_path, {"male.csv": f"Women\n{rows}"})
    with pytest.raises(InputError, match="the name says male, and the title female"):
        read_experience(tmp_path, sexes="male", **CENTRAL)


def test_sheets_can_be_chosen(tmp_path):
    rows = [list(LONG.columns), *LONG.to_numpy().tolist()]
    path = workbook(tmp_path / "b.xlsx", old=rows[:-1], new=rows)
    assert_same(read_experience(path, sheets=["new"], **CENTRAL))


def part(first, last, **changes):
    frame = LONG[LONG.year.between(first, last)]
    return read_experience(frame.assign(**{k: frame[k] * v for k, v in changes.items()}), **CENTRAL)


def test_in_an_overlap_the_first_source_stands():
    data = append_years(part(2000, 2001), part(2001, 2003, deaths=1.02))
    np.testing.assert_allclose(data.deaths, DEATHS * [1, 1, 1.02, 1.02])
    assert "differ by at most 2.0%" in data.warnings[-1]
    assert "could not be compared" in append_years(part(2000, 2001), part(2002, 2003)).warnings[-1]


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (lambda: part(2001, 2003, exposure=1.08), "in 2001 its exposures.*8.0%"),
        (lambda: part(2002, 2003, exposure=2, deaths=2), "its exposure in 2002 is"),
        (lambda: part(2002, 2003, deaths=0.5), "its mortality in 2002 is"),
        (lambda: part(2003, 2003), "Add the years between"),
        (lambda: part(2000, 2001), "adds nothing"),
        (lambda: replace(part(2001, 2003), ages=np.arange(61, 77)), "same sexes and ages"),
        (lambda: replace(part(2001, 2003), sexes=("female", "male")), "does not agree"),
    ],
)
def test_later_years_that_do_not_fit_are_refused(later, message):
    with pytest.raises(InputError, match=message):
        append_years(part(2000, 2001), later())


@pytest.fixture
def national(tmp_path):
    """HMD to 2003, and a national table for 2003-2005 with initial exposure and numbered sexes."""
    write_files(tmp_path / "hmd", hmd_pair())
    last = LONG[LONG.year == 2003].replace({"sex": {"male": 2, "female": 1}})
    last = last.assign(exposure=last.exposure + last.deaths / 2)
    later = pd.concat([last.assign(year=year) for year in (2003, 2004, 2005)])
    later.to_csv(tmp_path / "later.csv", index=False)
    return tmp_path


def test_a_study_appends_within_its_years(national):
    append = {"source": "later.csv", "exposure": "initial", "sex_codes": {"1": "f", "2": "m"}}
    keys = {"source": "hmd", "ages": [60, 74], "append": append}
    data = DataSettings.checked(keys | {"years": [2001, 2004]}).read(national, ModelSettings())
    np.testing.assert_allclose(data.exposures, EXPOSURES[:, :-1, [1, 2, 3, 3]], rtol=1e-15)
    assert len(data.sources) == 3
    with pytest.raises(InputError, match="together have 2001-2005"):
        DataSettings.checked(keys | {"years": [2001, 2006]}).read(national, ModelSettings())
    with pytest.raises(InputError, match=r"append\.exposur is not a known key.*'exposure'"):
        DataSettings.checked(keys | {"append": {"source": "x", "exposur": "initial"}})


def test_the_command_shows_the_checks_with_the_fit(national, monkeypatch):
    monkeypatch.chdir(national)
    flags = "--ages 60-74 --append later.csv --exposure initial --sex-codes 1=female,2=male --json"
    result = CliRunner().invoke(app, ["fit", "hmd", *flags.split()])
    male = json.loads(result.stdout)["male"]
    assert male["years"] == [2000, 2005]
    assert "the years 2004-2005 are from later.csv" in str(male["warnings"])
