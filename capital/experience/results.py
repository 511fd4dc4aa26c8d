"""An experience analysis's figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hmd_loaders.base import (
    Figure,
    ShownAsTable,
    check_choice,
    labelled,
    pd,
    with_notices,
)

from ..inputs import band_labels
from ..inputs.age_bands import band_of
from ..inputs.basis.effects import SEX, SIZE
from ..inputs.basis.evidence import FittedEvidence
from ..inputs.basis.experience import Experience, evidence_of
from .form import ProportionalHazards
from .ratios import SUMS, ratios
from .window import StudyWindow

OF_CELLS = (SEX, "age", "year")


class DeathSums(NamedTuple):
    """The ``SUMS`` by sex, age and year in ``cells``, and by each column's values in ``groups``."""

    window: StudyWindow
    age_bands: Sequence[int]
    cells: "pd.DataFrame"
    groups: Mapping[str, "pd.DataFrame"]


@dataclass(frozen=True, eq=False, repr=False)
class ExperienceAnalysis(ShownAsTable):
    """Actual against expected deaths, and the fitted basis. Make one with ``analyse_experience``.

    Attributes:
        experience: The fitted factors and their errors, to be given to a ``Basis``.
        model: The form of the basis that was fitted.
        columns: The records' further columns that were analysed: the model's effects other than
            the amount, and those of ``by``.
        records: The number of records with any exposure.
        synthetic: Whether the standard was fitted to synthetic data.
    """

    experience: Experience
    model: ProportionalHazards
    columns: tuple[str, ...]
    records: int
    synthetic: bool
    _sums: DeathSums

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the records, the period and the fit give cause to look at."""
        return self.experience.warnings

    def to_frame(self, by: str | Sequence[str] | None = SEX) -> "pd.DataFrame":
        """The ratios of actual to expected deaths, by lives and by any amounts.

        With D deaths and X expected, the ratio is D / X, its standard error is √D / X, and its 90%
        interval is that of Gamma(D + ½) / X. By amounts, each death weighs its amount, and the same
        formulas serve with D and X both divided by::

            s = Σ amount² × fitted deaths / Σ amount × fitted deaths

        These errors take the deaths to be independent.

        Args:
            by: "amount", or one of the ``columns``, or any of "sex", "age" and "year" together.
                Ages and amounts go by bands, and "year" needs records with dates. None gives the
                total.

        Returns:
            A frame with a row for each group. ``exposure`` is in years. The other columns start
            with "lives." or "amounts.", and are ``actual``, ``expected``, their ``ratio``, its
            ``standard_error``, the ``lower`` and ``upper`` ends of its interval, and the fitted
            basis's deaths (``fitted``) with their Pearson ``residual``.
        """
        keys = [by] if isinstance(by, str) else list(by or ())
        if len(keys) == 1 and keys[0] in self._sums.groups:
            sums = self._sums.groups[keys[0]]
        elif keys:
            cells, known = self._sums.cells, OF_CELLS[: 2 + self._sums.window.dated]
            for key in keys:
                check_choice("grouping", key, known if keys[1:] else (*known, *self._sums.groups))
            bands = pd.Index(band_labels(self._sums.age_bands))
            ages = pd.Categorical.from_codes(band_of(cells["age"], self._sums.age_bands), bands)
            sums = cells.assign(age=ages).groupby(keys, observed=True)[list(SUMS)].sum()
        else:
            sums = self._sums.cells[list(SUMS)].sum().to_frame("total").T
        return labelled(ratios(sums, SIZE in self._sums.groups), self.synthetic)

    def effects(self) -> "pd.DataFrame":
        """The fitted effects on log μ, with a row for each effect and value.

        The columns are the ``estimate``, its ``standard_error``, the ``lower`` and ``upper`` ends
        of its 90% interval, the ``factor`` on μ, the ``credibility``, and whether it ``fades``. The
        credibility is the share of the prior variance that the records remove. The amount's
        estimate is the power to which it is raised, and its factor is that of a doubling.
        """
        return pd.DataFrame(fit_summary(self)["effects"]).set_index(["effect", "value"])

    def plot(self) -> Figure:
        """The crude rates by age, with the standard, the fitted basis and the residuals."""
        from .plots import plot_rates

        return plot_rates(self)

    def __repr__(self) -> str:
        main = self.to_frame().filter(regex=r"^exposure|^lives.(actual|exp)|ratio|error")
        effects = self.effects()[["estimate", "standard_error", "factor", "credibility"]]
        parts = [f"Experience of {self.records:,} records", main.to_string(), effects.to_string()]
        return with_notices("\n".join(parts), self.synthetic, self.warnings)


def sums_of(analysis: ExperienceAnalysis) -> DeathSums:
    return analysis._sums


def fit_summary(analysis: ExperienceAnalysis) -> dict[str, Any]:
    fitted = evidence_of(analysis.experience)
    assert isinstance(fitted, FittedEvidence)
    return fitted.summary


def by_single_age(analysis: ExperienceAnalysis) -> "pd.DataFrame":
    return ratios(sums_of(analysis).cells.groupby("age")[list(SUMS)].sum(), False)
