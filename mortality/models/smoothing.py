"""How a model's terms are to be smoothed, and the penalty that follows on some data."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, InputError, check_number, check_whole, suggest

from ..fitting.constraints import Constraints
from ..fitting.design import Design
from ..fitting.penalty import Penalty, smooth_form

_HEAVIEST = 1e14


@dataclass(frozen=True, kw_only=True)
class Smoothing:
    """The penalty that smooths one term of a model.

    The fit minimises the following, where Δᵈ takes differences of the order d::

        deviance + weight × Σ (Δᵈ term)²

    Age 0 keeps a value of its own. A penalty bridges an age or a year without deaths. AIC, BIC and
    the dispersion then count the effective dimension, which is the trace of the hat matrix, in
    place of the parameters. A refit keeps the fit's weights, in the one-year VaR and in a
    bootstrap, but a backtest chooses them again.

    A ``Structure`` takes this class itself. A model's option ``smooth`` takes its fields as a dict.

    Args:
        weight: A number from 0 up, for both sexes, or "bic". That chooses for each sex the whole
            power of 10^¼ that minimises deviance / φ + log(cells) × effective dimension. φ is
            Pearson's dispersion, and at least 1. For a weight along the years it is that of the
            yearly totals, since a hard winter strikes all ages at once and would otherwise pass for
            a bend in the trend.
        order: The order d of the differences, from 1 to 4.
        knots: 0 takes differences of the term's own values. From 2 to 100, the term is a cubic
            spline with a knot about every so many ages or years, and the differences are those of
            its coefficients.
        suits_deaths: The yearly deaths of one sex that a numerical ``weight`` suits. The weight is
            then multiplied by the data's mean yearly deaths over this number, with that factor
            rounded to a whole power of 10^0.1. None leaves the weight as it is.
    """

    weight: float | Literal["bic"] = "bic"
    order: int = 2
    knots: int = 0
    suits_deaths: float | None = None

    def __post_init__(self) -> None:
        if self.weight != "bic":
            check_number("A smoothing weight", self.weight, 0, _HEAVIEST, '1e7, or else "bic"')
        check_whole("A smoothing's order", self.order, 1, 4)
        if self.knots != 0:
            check_whole("knots, if it is not 0,", self.knots, 2, 100)
        if self.suits_deaths is not None:
            check_number("suits_deaths", self.suits_deaths, 1, 1e9, "270000")

    def _weight_for(self, yearly_deaths: float) -> float | None:
        if self.weight == "bic":
            return None
        if self.suits_deaths is None or not yearly_deaths:
            return float(self.weight)
        scale = 10 ** round(np.log10(yearly_deaths / self.suits_deaths), 1)
        return float(f"{self.weight * scale:.3g}")


def changed_smoothing(usual: Mapping[str, Smoothing], given: Any) -> dict[str, Smoothing]:
    """The ``usual`` one, with a model's option ``smooth``: by term, a weight or a table."""
    if not isinstance(given, Mapping):
        raise InputError(
            f"smooth is {given!r}. Give it by term, as {{ {next(iter(usual))} = 100 }}."
        )
    found, known = dict(usual), [each.name for each in fields(Smoothing)]
    for name, value in given.items():
        if name not in usual:
            raise InputError(f"smooth names {name!r}. Here it takes {' and '.join(usual)}.")
        keys = dict(value) if isinstance(value, Mapping) else {"weight": value}
        if unknown := [key for key in keys if key not in known]:
            raise InputError(
                f"smooth.{name} has no key {unknown[0]!r}. {suggest(unknown[0], known)}"
            )
        # A weight that is given is used as it is.
        keys = ({"suits_deaths": None} if "weight" in keys else {}) | keys
        found[name] = replace(usual[name], **keys)
    return found


def weights_by_sex(
    smoothing: Mapping[str, Smoothing], data: MortalityData
) -> list[dict[str, float | None]]:
    """None stands for a weight that is to be chosen."""
    deaths = np.where(data.usable, data.deaths, 0).sum(axis=(1, 2)) / len(data.years)
    return [{name: each._weight_for(x) for name, each in smoothing.items()} for x in deaths]


def family_penalty(
    design: Design, names: list[str], smoothing: Mapping[str, Smoothing], constraints: Constraints
) -> Penalty:
    """For a member of the age-period-cohort family. ``names`` are those of ``design.parts``."""
    from scipy.sparse import csr_array

    roots, spaces, origins = {}, [], []
    along: dict[str, list[str]] = {}
    for name, part, (rows, origin) in zip(names, design.parts, constraints.linear(), strict=True):
        space: Floats = np.eye(len(part.labels))
        margins = (part.first, design.size - part.first - len(part.labels))
        along.setdefault(part.axis, []).append(name)
        if how := smoothing.get(name):
            basis, root = smooth_form(part.labels, how.order, how.knots, of_ages=part.axis == "age")
            if how.knots:
                space, root = _split(basis)[0], root @ np.linalg.pinv(basis)
            roots[name] = csr_array(np.pad(root, [(0, 0), margins]))
        free = space @ _split(space.T @ rows.T)[1] if len(rows) else space
        spaces.append(np.pad(free, [margins, (0, 0)]))
        origins.append(np.full(len(part.labels), origin))
    return Penalty.of(roots, along, np.hstack(spaces), np.concatenate(origins))


def _split(columns: Floats) -> list[Floats]:
    """Orthonormal columns that span these, and those that are orthogonal to them."""
    return np.hsplit(np.linalg.svd(columns)[0], [np.linalg.matrix_rank(columns)])
