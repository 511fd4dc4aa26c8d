"""HMD's data in each shape give the same numbers."""

import zipfile

import numpy as np
import pytest

from hmd_loaders import InputError, read_hmd, read_hmd_table
from hmd_loaders.sources.hmd import citation
from tests.hmd_loaders.made import (
    AGES,
    DEATHS,
    EXPOSURES,
    YEARS,
    hmd_pair,
    hmd_rows,
    hmd_text,
    workbook,
    write_files,
)

NLD, BEL = hmd_pair(), hmd_pair("Belgium", 2)
D, E = NLD.values()
RATES = hmd_text("Netherlands, Death rates (period 1x1)", hmd_rows(DEATHS / EXPOSURES, decimals=6))


def assert_same(data, rtol=0, scale=1):
    np.testing.assert_allclose(data.deaths, scale * DEATHS[:, :-1], rtol=rtol)
    np.testing.assert_allclose(data.exposures, scale * EXPOSURES[:, :-1], rtol=rtol)


def untitled(text):
    return text.split("\n", 2)[2]


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return path


def stacked(what, values):
    rows = [[code, *row] for code, n in (("BEL", 2), ("NLD", 1)) for row in hmd_rows(values * n)]
    return hmd_text(f"{what} (period 1x1)", rows, "PopName Year Age Female Male Total")


BOTH = [(code, *file) for code, pair in (("BEL", BEL), ("NLD", NLD)) for file in pair.items()]
LAYOUTS = {
    "by country": {f"{code}/STATS/{name}": text for code, name, text in BOTH},
    "by statistic": {f"{n[:-8].lower()}/{n[:-4]}/{code}.{n}": text for code, n, text in BOTH},
    "stacked": {
        "deaths/Deaths_1x1/Deaths_1x1.txt": stacked("Deaths", DEATHS),
        "exposures/Exposures_1x1/Exposures_1x1.txt": stacked("Exposure to risk", EXPOSURES),
    },
    "without titles": {f"{code}/STATS/{name}": untitled(text) for code, name, text in BOTH},
    "renamed": {f"file {i}.txt": text for i, (_, _, text) in enumerate(BOTH)},
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_as_a_folder_and_as_a_zip(tmp_path, layout, packed):
    files = LAYOUTS[layout] | {"README.txt": "Deaths by age and year", "__MACOSX/._a.txt": "\0"}
    source = zipped(tmp_path / "hmd.zip", files) if packed else write_files(tmp_path, files)
    data = read_hmd(source, "NLD", group=["BEL", "NLD"])
    assert_same(data)
    assert_same(data.group, 1e-15, scale=3)
    assert_same(read_hmd(source, "Belgium + NLD"), 1e-15, scale=3)
    assert all(bool(source.part) == packed for source in data.sources)
    assert len(list(tmp_path.iterdir())) == 1 or not packed
    with pytest.raises(InputError, match="Name the country: BEL, NLD"):
        read_hmd(source)
    with pytest.raises(InputError, match="each member's code once"):
        read_hmd(source, "NLD", group=["NLD", "Netherlands"])


def test_the_other_files_of_a_countrys_zip_are_passed_over(tmp_path):
    files = {f"STATS/{name}": text for name, text in NLD.items()} | {
        "STATS/Mx_1x1.txt": RATES,
        "STATS/Deaths_5x1.txt": D.replace("1x1", "5x1"),
        "STATS/cExposures_1x1.txt": E.replace("period", "cohort"),
        "STATS/Births.txt": "Netherlands, Births (1-year)\n\nYear Female Male Total\n2000 1 1 2\n",
        "InputDB/NLDdeath.txt": "PopName,Year,Sex,Age,AgeInterval,Deaths\nNLD,2000,m,TOT,.,9\n",
    }
    assert_same(data := read_hmd(zipped(tmp_path / "NLD.zip", files), "NLD"))
    assert data.warnings == ()
    with pytest.raises(InputError, match="country has '' for a code"):
        read_hmd(tmp_path, "NLD+")


def test_deaths_and_exposures_in_a_zip_each(tmp_path):
    paths = [zipped(tmp_path / f"{i}.zip", {name: NLD[name]}) for i, name in enumerate(NLD)]
    assert_same(read_hmd(paths, "NLD"))
    assert_same(read_hmd(tmp_path, "NLD"))


def test_the_title_outweighs_the_name(tmp_path):
    write_files(tmp_path, {"BEL.Exposures_1x1.txt": D, "BEL.Deaths_1x1.txt": E})
    assert_same(read_hmd(tmp_path, "NLD"))
    with pytest.raises(InputError, match="is for Netherlands, by its title"):
        read_hmd(tmp_path, "BEL")


def test_values_tell_deaths_and_rates_but_not_exposures(tmp_path):
    ages, rows = range(100), {}
    for name, value in (("a", lambda x: 1.09**x), ("b", lambda x: 1.09**x / 2e4)):
        rows[name] = [[2000, x, *(round(value(x) * n, 9) for n in (1, 1, 2))] for x in ages]
    write_files(tmp_path, {name: hmd_text("", each) for name, each in rows.items()})
    data = read_hmd(tmp_path)
    np.testing.assert_allclose(data.exposures, 2e4, rtol=1e-4)
    assert "By its values, it is taken to hold rates" in str(data.warnings)
    write_files(tmp_path, {"b": hmd_text("", [[2000, x, 2e4, 2e4, 4e4] for x in ages])})
    with pytest.raises(InputError, match="b holds values of no stated kind"):
        read_hmd(tmp_path)


def test_a_table_of_no_population_serves_no_group(tmp_path):
    write_files(tmp_path, {"deaths.txt": untitled(D), "exposures.txt": untitled(E)})
    assert "confirms that it is for NLD" in str(read_hmd(tmp_path, "NLD").warnings)
    with pytest.raises(InputError, match="does not say which population"):
        read_hmd(tmp_path, "NLD", group=["BEL"])


def test_two_candidates_are_never_chosen_between_in_silence(tmp_path):
    write_files(tmp_path, {"a.txt": D, "b.txt": D.replace(".25", ".75"), "c.txt": E})
    with pytest.raises(InputError, match="2 tables of deaths"):
        read_hmd(tmp_path)
    (tmp_path / "a.txt").rename(tmp_path / "NLD.Deaths_1x1.txt")
    assert_same(data := read_hmd(tmp_path))
    assert "b.txt also holds deaths, and is not used" in data.warnings[0]


@pytest.mark.parametrize("cells", [str.split, lambda line: [line], lambda line: line.split("\t")])
def test_text_pasted_into_a_workbook(tmp_path, cells):
    sheets = {name: map(cells, text.splitlines()) for name, text in (("one", E), ("two", D))}
    data = read_hmd(workbook(tmp_path / "book.xlsx", notes=[["hello"]], **sheets), "NLD")
    assert_same(data)
    assert [(s.part, s.last_modified) for s in data.sources[:1]] == [("two", "06 Oct 2023")]


def test_text_saved_as_csv_with_decimal_commas(tmp_path):
    for name, text in (("a.csv", D), ("b.csv", E)):
        lines = [";".join(line.split()).replace(".", ",") for line in text.splitlines()]
        (tmp_path / name).write_text("\r\n".join(lines), encoding="utf-16")
    assert_same(data := read_hmd(tmp_path, "NLD"))
    assert (data.name, data.warnings) == ("Netherlands", ())


@pytest.mark.parametrize("other", [D, E])
def test_rates_stand_in_for_either_file(tmp_path, other):
    data = read_hmd(write_files(tmp_path, {"a.txt": RATES, "b.txt": other}))
    assert_same(data, rtol=0.5e-6 / (DEATHS / EXPOSURES).min())
    assert "rounded to six decimals" in data.warnings[0]


def lexis(rows):
    title, header = "Netherlands,  Deaths (Lexis triangle)", "Year Age Cohort Female Male Total"
    return hmd_text(title, rows, header)


def test_lexis_triangles_add_up(tmp_path):
    rows = []
    for whole, lower, upper in zip(
        *map(hmd_rows, (DEATHS, DEATHS * 0 + 9, DEATHS - 9)), strict=True
    ):
        if "+" in whole[1]:
            rows.append([*whole[:2], ".", *whole[2:]])
        else:
            born = int(whole[0]) - int(whole[1])
            rows += [[*whole[:2], born, *lower[2:]], [*whole[:2], born - 1, *upper[2:]]]
    assert_same(read_hmd(write_files(tmp_path, {"a.txt": lexis(rows), "b.txt": E})))
    assert read_hmd_table(tmp_path / "a.txt").to_frame().loc[(2000, 60, 1940), "male"] == 9
    data = read_hmd(write_files(tmp_path, {"a.txt": lexis(rows[1:])}))
    assert np.isnan(data.deaths[:, 0, 0]).all()
    with pytest.raises(InputError, match="appears twice"):
        read_hmd(write_files(tmp_path, {"a.txt": lexis([rows[0], *rows])}))


def test_population_counts_follow_a_territorial_change(tmp_path):
    counts = {2000: 40, 2001: 42, "2002-": 44, "2002+": 60, 2003: 62, 2004: 66}
    values = np.broadcast_to(1000.0 * np.array(list(counts.values())), (2, len(AGES), 6))
    text = hmd_text("Netherlands, Population size (abridged)", hmd_rows(values, list(counts)))
    data = read_hmd(write_files(tmp_path, {"a.txt": text, "b.txt": D}))
    assert (data.exposures == [41_000, 43_000, 61_000, 64_000]).all()
    assert "Exposures are approximate" in data.warnings[0]
    assert "changed on 1 January 2002" in data.warnings[0]
    frame = read_hmd_table(tmp_path / "a.txt").to_frame()
    assert frame.loc[(2002, 60, "after"), "male"] == 60_000
    with pytest.raises(InputError, match="marks a territorial change"):
        read_hmd(write_files(tmp_path, {"a.txt": E.replace("2002", "2002+")}))


@pytest.mark.parametrize(
    ("layout", "year", "age", "cause", "covers"),
    [
        ("period 5x1", "2000", "60-64", "by age group", [1, 5]),
        ("period 1x5", "2000-2004", "60", "by group of years", [5, 1]),
        ("cohort 1x1", "2000", "60+", "by year of birth", [1, np.inf]),
    ],
)
def test_grouped_and_cohort_files_are_read_but_not_fitted(
    tmp_path, layout, year, age, cause, covers
):
    text = hmd_text(f"Netherlands, Deaths ({layout})", [[year, age, 1, 2, 3]])
    write_files(tmp_path, {"NLD.Deaths_1x1.txt": text, "b.txt": E})
    table = read_hmd_table(tmp_path / "NLD.Deaths_1x1.txt")
    assert table.to_frame().loc[(2000, 60)].tolist() == [*covers, 1, 2, 3]
    assert table.by_cohort == ("cohort" in layout)
    with pytest.raises(InputError, match=f"(?s)single age and calendar year.*deaths {cause}"):
        read_hmd(tmp_path)


def test_a_cohort_file_without_its_title_is_known_by_its_missing_values(tmp_path):
    cohorts = np.arange(1995, 2004)
    rates = np.where(AGES[:, None] + cohorts > 2065, np.nan, np.full((2, 1, 1), 0.02))
    write_files(tmp_path, {"rates.txt": hmd_text("", hmd_rows(rates, cohorts)), "b.txt": E})
    with pytest.raises(InputError, match="is by year of birth"):
        read_hmd(tmp_path)


def test_a_life_table_keeps_lx_and_capital_lx_apart(tmp_path):
    rows = [[2000, 0, 0.1, 0.09, 0.3, 1000, 90, 940, 1850, 1.85], [2000, "1+", *[1] * 8]]
    title = "Canada-Ontario, Life tables (period 1x1), Females"
    write_files(tmp_path, {"t.txt": hmd_text(title, rows, "Year Age mx qx ax lx dx Lx Tx ex")})
    table = read_hmd_table(tmp_path / "t.txt")
    assert repr(table) == "Canada-Ontario, female life table, years 2000-2000, 2 rows"
    assert table.to_frame().loc[(2000, 0), ["qx", "lx", "Lx"]].tolist() == [0.09, 1000, 940]
    assert citation([table.source]).startswith("Canadian Human Mortality Database")
    with pytest.raises(InputError, match="life table is smoothed"):
        read_hmd(tmp_path)


def test_total_is_the_files_own_or_the_sum(tmp_path):
    own = read_hmd(write_files(tmp_path, NLD), sexes="total", years=(YEARS[0], YEARS[-1]))
    write_files(tmp_path, {name: text.replace("Total", "Other") for name, text in NLD.items()})
    for data in (own, read_hmd(tmp_path, sexes="total")):
        np.testing.assert_allclose(data.deaths[0], DEATHS[:, :-1].sum(axis=0), rtol=1e-15)
