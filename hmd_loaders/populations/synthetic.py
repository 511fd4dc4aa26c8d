"""Made-up populations in HMD's format, for trying the toolkit without an HMD account.

Rates have a Heligman-Pollard age shape (childhood, accident hump, old age), a trend that all the
populations share, and a mean-reverting deviation for each. Deaths are Poisson. Exposures follow
each birth cohort through those rates.
"""

from os import PathLike
from pathlib import Path

import numpy as np

from ..base import Floats, InputError, suggest
from .data import SEXES, MortalityData

# Code: name, yearly births of each sex, and the log of its mortality against the others'.
POPULATIONS = {
    "SYNA": ("Synthetic population A", 100_000, 0.0),
    "SYNB": ("Synthetic population B", 350_000, 0.06),
    "SYNC": ("Synthetic population C", 220_000, -0.05),
    "SYND": ("Synthetic population D", 30_000, 0.02),
    "SYNP": ("Synthetic population P", 200_000, 0.0),
}
# Population P ends in a pandemic: its excess by year, which the old have in full.
_PANDEMIC = {2020: 0.14, 2021: 0.16, 2022: 0.16, 2023: 0.14, 2024: 0.13}
_AGES = np.arange(111)
_YEARS = np.arange(1970, 2025)


def synthetic_data(country: str = "SYNA", *, seed: int = 0) -> MortalityData:
    """One made-up population, for trying the toolkit without an HMD account.

    The rates have a Heligman-Pollard age shape, a random-walk trend that all the populations share,
    and a mean-reverting deviation for each. Deaths are Poisson. The values are those that
    ``write_synthetic_hmd`` writes.

    Args:
        country: "SYNA", "SYNB", "SYNC" or "SYND", which have about 100,000, 350,000, 220,000 and
            30,000 births of each sex a year. "SYNP" has about 200,000, and ends in a pandemic in
            2020-2024.
        seed: Fixes the trend, the deviations and the deaths. Populations with the same seed share
            their trend.

    Returns:
        Both sexes at ages 0-90 in 1970-2024, marked as synthetic.

    Example:
        >>> from hmd_loaders import synthetic_data
        >>> data = synthetic_data("SYNB")
        >>> data
        Synthetic population B (synthetic), male and female, ages 0-90, years 1970-2024
        >>> data.deaths.shape
        (2, 91, 55)
    """
    if country not in POPULATIONS:
        raise InputError(
            f"There is no synthetic population {country!r}. {suggest(country, POPULATIONS)}"
        )
    deaths, exposures = _simulate(country, seed)
    name = POPULATIONS[country][0]
    return MortalityData(
        deaths[:, :91], exposures[:, :91], _AGES[:91], _YEARS, name=name, synthetic=True
    )


def write_synthetic_hmd(folder: str | PathLike[str], *, seed: int = 0) -> list[Path]:
    """Write the deaths and the exposures of all five synthetic populations as HMD files.

    They are the populations of ``synthetic_data``, at ages 0 to 110+. Each file's title marks it as
    synthetic, and ``read_hmd`` passes that mark on.

    Args:
        folder: Where to write. It is made if need be. If any of the files exists already, nothing
            is written.
        seed: As in ``synthetic_data``.

    Returns:
        The paths of the ten files, such as ``SYNA.Deaths_1x1.txt``.
    """
    files = {Path(folder, name): text for name, text in synthetic_files(seed).items()}
    for path in files:
        if path.exists():
            raise InputError(f"{path} exists already. Choose an empty folder.")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        path.write_text(text, encoding="utf-8")
    return list(files)


def synthetic_files(seed: int = 0) -> dict[str, str]:
    """The text of each file, by its name."""
    files = {}
    for code, (name, _, _) in POPULATIONS.items():
        deaths, exposures = _simulate(code, seed)
        origin = f"(period 1x1), \tSYNTHETIC DATA, not from HMD; seed {seed}"
        files[f"{code}.Deaths_1x1.txt"] = _hmd_text(f"{name}, Deaths {origin}", deaths)
        files[f"{code}.Exposures_1x1.txt"] = _hmd_text(
            f"{name}, Exposure to risk {origin}", exposures
        )
    return files


def _simulate(code: str, seed: int) -> tuple[Floats, Floats]:
    """Deaths and exposures, with axes (sex, age, year)."""
    _, births, level = POPULATIONS[code]
    trend = np.cumsum(
        np.array([[-1.0], [-0.9]]) + 1.1 * _shocks(np.random.default_rng([seed, 0])), axis=1
    )
    rng = np.random.default_rng([seed, 1 + list(POPULATIONS).index(code)])
    deviation = 0.6 * _shocks(rng)
    for year in range(1, len(_YEARS)):
        deviation[:, year] += 0.8 * deviation[:, year - 1]
    improvement = (0.019 + 0.02 * np.exp(-_AGES / 15)) / (1 + np.exp((_AGES - 88) / 7))
    sensitivity = 0.018 / (1 + np.exp((_AGES - 95) / 8))
    force = _age_shape()[..., None] * np.exp(
        level + improvement[:, None] * trend[:, None] + sensitivity[:, None] * deviation[:, None]
    )
    for year, excess in _PANDEMIC.items() if code == "SYNP" else ():
        force[..., year - _YEARS[0]] *= 1 + excess / (1 + np.exp((50 - _AGES) / 6))

    alive = births * np.exp(force[..., 0] - np.cumsum(force[..., 0], axis=1))
    exposures = np.empty_like(force)
    for year in range(len(_YEARS)):
        dying = -np.expm1(-force[..., year])
        exposures[..., year] = alive * dying / force[..., year]
        alive = np.roll(alive * (1 - dying), 1, axis=1)
        alive[:, 0] = births * (1 + 0.08 * np.sin(year / 5))
    exposures = exposures.round(2)
    return rng.poisson(exposures * force).astype(np.float64), exposures


def _shocks(rng: np.random.Generator) -> Floats:
    """Standard normal shocks with axes (sex, year), the sexes correlated at 0.85."""
    mixing = np.linalg.cholesky([[1.0, 0.85], [0.85, 1.0]])
    return mixing @ rng.standard_normal((2, len(_YEARS)))


def _age_shape() -> Floats:
    """The force of mortality in the first year, with axes (sex, age)."""
    childhood = 0.012 / (1 + 12 * _AGES) + 0.0002
    hump = np.array([[0.0008], [0.0002]]) * np.exp(-(((_AGES - 21) / 6) ** 2))
    odds = np.exp(np.array([[-9.95], [-11.35]]) + np.array([[0.099], [0.113]]) * _AGES)
    return childhood + hump + odds / (1 + odds)


def _hmd_text(title: str, values: Floats) -> str:
    male, female = (values[SEXES.index(sex)] for sex in ("male", "female"))
    lines = [title, "", f"  Year {'Age':>12} {'Female':>18} {'Male':>15} {'Total':>15}"]
    for column, year in enumerate(_YEARS):
        for age, women, men in zip(_AGES, female[:, column], male[:, column], strict=True):
            mark = "+" if age == _AGES[-1] else " "
            lines.append(f"  {year} {age:11}{mark} {women:18.2f} {men:15.2f} {women + men:15.2f}")
    return "\n".join(lines) + "\n"
