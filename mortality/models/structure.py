"""The declarative form of a generalised age-period-cohort model (Villegas et al. 2018)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints


@dataclass(frozen=True)
class AgeTerm:
    """How an index bears on each age: a given ``function`` of the fitted ages, or estimated.

    ``label`` is how the function reads in the model's formula.
    """

    function: Callable[[Floats], Floats] | None = None
    label: str = "f(x)"

    def at(self, ages: Ints) -> Floats | None:
        """The given loading at each age, or None where it is to be estimated."""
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
    """η(x, t) = α(x) + Σ period[i](x) κᵢ(t) + cohort(x) γ(t − x).

    ``static_age`` says whether α is there. The cohort index is constrained to have no polynomial
    trend up to ``cohort_degree``; the other terms must be able to take that trend over.
    ``cohort_trend=False`` rules out a linear trend in it that they cannot take over. That is a
    smaller model, with other rates.
    """

    period: tuple[AgeTerm, ...]
    static_age: bool = True
    cohort: AgeTerm | None = None
    cohort_degree: int | None = None
    cohort_trend: bool = True

    def __post_init__(self) -> None:
        if not self.period:
            raise InputError("A model needs a period term to be projected. Add one.")

    @property
    def index_names(self) -> list[str]:
        count = len(self.period)
        return ["kappa"] if count == 1 else [f"kappa_{i + 1}" for i in range(count)]

    def formula(self) -> str:
        """The right-hand side."""
        parts = ["alpha(x)"] if self.static_age else []
        for term, name in zip(self.period, self.index_names, strict=True):
            loading = term.label if term.function else name.replace("kappa", "beta") + "(x)"
            parts.append(f"{loading} {name}(t)".strip())
        if self.cohort:
            loading = self.cohort.label if self.cohort.function else "beta_0(x)"
            parts.append(f"{loading} gamma(t - x)".strip())
        return " + ".join(parts)
