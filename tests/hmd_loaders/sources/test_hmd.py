import hashlib
from functools import partial

import numpy as np
import pytest

from hmd_loaders import InputError, MortalityData, read_hmd, synthetic_data, write_synthetic_hmd

ROWS = """
  Year          Age             Female            Male           Total
  2000           0                1.50            2.00            3.50
  2000           1                0.00            4.00            4.00
  2000           2+               5.00            6.00           11.00
  2001           0                   .            8.00               .
  2001           1                9.00           10.00           19.00
  2001           2+              11.00           12.00           23.00
"""
REVISION = "(period 1x1), \tLast modified: 06 Oct 2023;  Methods Protocol: v6 (2017)\n"
DEATHS = f"Ruritania, Deaths {REVISION}{ROWS}"
EXPOSURES = f"Ruritania, Exposure to risk {REVISION}{ROWS.replace('.00', '00.00')}"


def write(folder, deaths=DEATHS, exposures=EXPOSURES, prefix="RUR."):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{prefix}Deaths_1x1.txt").write_text(deaths)
    (folder / f"{prefix}Exposures_1x1.txt").write_text(exposures)
    return folder


def test_values_land_by_sex_age_and_year(tmp_path):
    data = read_hmd(write(tmp_path), "RUR")
    assert data.sexes == ("male", "female")
    assert data.ages.tolist() == [0, 1]
    np.testing.assert_array_equal(data.deaths, [[[2, 8], [4, 10]], [[1.5, np.nan], [0, 9]]])
    assert data.to_frame().loc[("male", 1, 2001), "exposure"] == 1000


def test_provenance_has_the_hash_and_the_revision(tmp_path):
    source = read_hmd(write(tmp_path)).sources[0]
    assert (
        source.sha256 == hashlib.sha256((tmp_path / "RUR.Deaths_1x1.txt").read_bytes()).hexdigest()
    )
    assert source.last_modified == "06 Oct 2023"


def test_cells_without_weight_and_the_open_age_are_reported(tmp_path):
    notes = "\n".join(read_hmd(write(tmp_path), ages=(0, 2)).warnings)
    assert "missing value get no weight: female age 0 in 2001" in notes
    assert "no exposure get no weight: female age 1 in 2000" in notes
    assert "age 2 stands for all ages" in notes


def test_hmd_folder_by_country_is_found(tmp_path):
    write(tmp_path / "RUR" / "STATS", prefix="")
    assert read_hmd(tmp_path, "rur").name == "Ruritania"


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ({}, {"country": "RUT"}, "Did you mean 'RUR'"),
        ({}, {"years": (1999, 2001)}, "has years 2000-2001, but years 1999-2001"),
        ({}, {"ages": (0, 90)}, "has ages 0-2"),
        ({}, {"ages": (1, 0)}, "lower one first"),
        ({}, {"sexes": "men"}, "Use 'male'"),
        ({"deaths": EXPOSURES}, {}, "Deaths_1x1.txt holds exposures"),
        ({"deaths": DEATHS.replace("Ruritania", "Elbonia")}, {}, "one population"),
        ({"deaths": DEATHS.replace("period", "cohort")}, {}, "(?s)calendar year.*by year of birth"),
        ({"deaths": DEATHS.replace("10.00", "1o.00")}, {}, "line 8: male '1o.00' is not a number"),
        ({"deaths": DEATHS.replace(" 8.00", "-8.00")}, {}, "line 7: male '-8.00' is negative"),
        ({"deaths": DEATHS.replace("2001           1", "2001 0")}, {}, "line 8.*appears twice"),
        ({"deaths": DEATHS[:-25]}, {}, "line 9.*cut short"),
        ({"deaths": DEATHS[:-72]}, {"ages": (0, 2)}, "no row for age 2 in 2001"),
        ({"deaths": "<html>Log in</html>"}, {}, "login page"),
        ({"deaths": ROWS.replace(".00", "00.00"), "exposures": ROWS}, {}, "swapped"),
    ],
)
def test_bad_files_are_refused_with_their_cause(tmp_path, files, options, message):
    with pytest.raises(InputError, match=message):
        read_hmd(write(tmp_path, **files), **options)


def test_a_missing_file_is_named(tmp_path):
    (write(tmp_path) / "RUR.Exposures_1x1.txt").unlink()
    with pytest.raises(InputError, match=r"RUR\.Exposures_1x1\.txt"):
        read_hmd(tmp_path, "RUR")


def test_data_are_checked_and_cannot_be_changed():
    ones = np.ones((1, 2, 3))
    data = MortalityData(ones, ones, [60, 61], [2000, 2001, 2002], ("male",))
    with pytest.raises(ValueError, match="read-only"):
        data.deaths[0, 0, 0] = 2
    with pytest.raises(InputError, match="consecutive"):
        MortalityData(ones, ones, [60, 65], [2000, 2001, 2002], ("male",))
    with pytest.raises(InputError, match="negative"):
        MortalityData(-ones, ones, [60, 61], [2000, 2001, 2002], ("male",))


def test_synthetic_files_read_back_as_the_synthetic_data(tmp_path):
    write_synthetic_hmd(tmp_path, seed=3)
    read, made = read_hmd(tmp_path, "SYNB", ages=(0, 90)), synthetic_data("SYNB", seed=3)
    assert read.synthetic
    np.testing.assert_array_equal(read.deaths, made.deaths)
    np.testing.assert_allclose(read.exposures, made.exposures, rtol=1e-12)
    assert not np.array_equal(made.deaths, synthetic_data("SYNB", seed=4).deaths)
    with pytest.raises(InputError, match="exists already"):
        write_synthetic_hmd(tmp_path)


def test_synthetic_mortality_has_a_human_shape(data):
    rates = data.deaths.sum(axis=2) / data.exposures.sum(axis=2)
    assert (rates[:, 0] > 10 * rates[:, 10]).all()
    assert (np.diff(rates[:, 45:]) > 0).all()
    assert (rates[0, 20:] > rates[1, 20:]).all()
    at_70 = data.deaths[:, 70] / data.exposures[:, 70]
    assert (at_70[:, -1] < 0.7 * at_70[:, 0]).all()


def test_a_member_joins_its_group_in_its_first_year(starter):
    read = partial(read_hmd, starter / "data", ages=(60, 70), years=(1990, 2000))
    first, second = read("SYNB"), read("SYNC")
    group = read("SYNA", group=["SYNB", "SYNC"], group_from={"sync": 1995}).group
    for key in ("deaths", "exposures"):
        expected = getattr(first, key) + getattr(second, key) * (second.years >= 1995)
        np.testing.assert_array_equal(getattr(group, key), expected)
    assert (group.name, group.warnings) == ("the group SYNB, SYNC from 1995", ())


@pytest.mark.parametrize(
    ("group", "firsts", "words"),
    [
        (None, {"SYNC": 1995}, "without a group"),
        (["SYNB"], {"SYNC": 1995}, "not in the group"),
        (["SYNB", "SYNC"], {"SYNC": 2005}, "from 1500 to 2000"),
        (["SYNB", "SYNC"], {"SYNB": 1993, "SYNC": 1995}, "Start group_years in 1993"),
    ],
)
def test_a_first_year_that_cannot_be_meant_is_refused(starter, group, firsts, words):
    with pytest.raises(InputError, match=words):
        read_hmd(starter / "data", "SYNA", years=(1990, 2000), group=group, group_from=firsts)


def test_a_group_is_the_sum_of_its_members(starter):
    selection = {"ages": (0, 90), "years": (1980, 2020)}
    data = read_hmd(starter / "data", "SYNA", group=["SYNB", "SYNC"], **selection)
    members = [read_hmd(starter / "data", code, **selection) for code in ("SYNB", "SYNC")]
    np.testing.assert_array_equal(data.group.deaths, members[0].deaths + members[1].deaths)
    assert len(data.group.sources) == 4
    with pytest.raises(InputError, match="each member's code once"):
        read_hmd(starter / "data", "SYNA", group=["SYNB", "synb"])
