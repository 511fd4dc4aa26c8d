"""The declarative form of a generalised age-period-cohort model (Villegas et al. 2018)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints

from .smoothing import Smoothing


@dataclass(frozen=True)
class AgeTerm:
    """The loading of an index in a ``Structure``, which says how the index bears on each age.

    Args:
        function: From the array of all the fitted ages to the loading at each, such as
            ``lambda ages: ages - ages.mean()``. The values must be finite, and not all zero. With
            None the loading is estimated, and sums to one.
        label: How the function reads in the model's formula. Give "" for a loading of 1.
    """

    function: Callable[[Floats], Floats] | None = None
    label: str = "f(x)"

    def at(self, ages: Ints) -> Floats | None:
        """Evaluate the loading.

        Args:
            ages: All the fitted ages.

        Returns:
            The loading at each age, or None where it is to be estimated.
        """
        if self.function is None:
            return None
        values = np.asarray(self.function(ages.astype(np.float64)), dtype=np.float64)
        if (
            values.shape not in ((), ages.shape)
            or not np.isfinite(values).all()
            or not values.any()
        ):
            raise InputError(
                f"The age term {self.label or '1'} must give a finite number for each fitted age, "
                "and not all of them zero. Correct its function."
            )
        return values + np.zeros(len(ages))


ESTIMATED = AgeTerm()
CONSTANT = AgeTerm(np.ones_like, "")
CENTRED = AgeTerm(lambda ages: ages - ages.mean(), "(x - mean x)")


@dataclass(frozen=True, kw_only=True)
class Structure:
    """The terms of a model in the age-period-cohort family.

    ``AgePeriodCohortModel.structure`` returns one. The predictor is::

        η(x, t) = α(x) + Σ period[i](x) κᵢ(t) + cohort(x) γ(t − x)

    Two estimated loadings are fixed only up to a rotation, which changes neither the rates nor a
    random walk's projection.

    Args:
        period: The loading of each period index κ. There must be at least one.
        static_age: Whether α(x) is there. If so, each period index sums to zero.
        cohort: The loading of the cohort index γ, or None for a model without one.
        cohort_degree: γ is constrained to have no polynomial trend up to this degree, so 0 gives Σγ
            = 0. The other terms must be able to take that trend over, and it is refused if it would
            change the rates. None sets no such constraint.
        cohort_trend: False rules out a linear trend in γ that the other terms cannot take over.
            That is a smaller model, with other rates.
        age_trend: Whether to add β(x) (t − mean t). It needs ``static_age``, and a function for
            every period loading.
        smoothing: A penalty for any estimated term, by its name in the formula, as in
            ``{"alpha": Smoothing(knots=5)}``. A smoothed period or cohort index gets a warning when
            it is projected, since its dynamics lose their volatility.
    """

    period: tuple[AgeTerm, ...]
    static_age: bool = True
    cohort: AgeTerm | None = None
    cohort_degree: int | None = None
    cohort_trend: bool = True
    age_trend: bool = False
    smoothing: Mapping[str, Smoothing] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not self.period:
            raise InputError("A model needs a period term to be projected. Add one.")
        if self.age_trend and not (self.static_age and all(x.function for x in self.period)):
            raise InputError("age_trend needs static_age, and given loadings. Change the terms.")
        names = estimated_names(self)
        if unknown := [name for name in self.smoothing if name not in names]:
            raise InputError(f"smoothing names {unknown[0]!r}. Choose among {names}.")

    @property
    def index_names(self) -> list[str]:
        """The period indexes' names, which are "kappa" alone, or "kappa_1", "kappa_2" and so on."""
        count = len(self.period)
        return ["kappa"] if count == 1 else [f"kappa_{i + 1}" for i in range(count)]

    def formula(self) -> str:
        """The right-hand side of the model's formula, as text."""
        parts = ["alpha(x)"] * self.static_age + ["beta(x) (t - mean t)"] * self.age_trend
        for term, name in zip(self.period, self.index_names, strict=True):
            loading = term.label if term.function else name.replace("kappa", "beta") + "(x)"
            parts.append(f"{loading} {name}(t)".strip())
        if self.cohort:
            loading = self.cohort.label if self.cohort.function else "beta_0(x)"
            parts.append(f"{loading} gamma(t - x)".strip())
        return " + ".join(parts)


def estimated_names(structure: Structure) -> list[str]:
    """What is estimated, in the order of a parameter vector."""
    pairs = zip(structure.period, structure.index_names, strict=True)
    names = ["alpha"] * structure.static_age + ["beta"] * structure.age_trend
    names += [name.replace("kappa", "beta") for term, name in pairs if not term.function]
    names += ["beta_0"] * bool(structure.cohort and not structure.cohort.function)
    return names + structure.index_names + ["gamma"] * bool(structure.cohort)
