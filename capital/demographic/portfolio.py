"""A member file's demographic profit, on the reserves of the valuation."""

from dataclasses import replace

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    ShownAsTable,
    check_choice,
    check_number,
    check_rate,
    labelled,
    pd,
    with_notices,
)
from mortality import Projection

from ..book.legs import CEDED_KINDS
from ..book.portfolio import Portfolio
from ..inputs import Basis, Curve
from ..inputs.basis.shocks import Shock
from ..inputs.curves.curve import FlatRate
from ..inputs.policies.rows import check_whole_lives
from ..simulation.sample import CONFIDENCE
from ..valuation.batch import Batch
from ..valuation.lives import COUPLE, MEMBER, PARTNER
from ..valuation.position import Position
from ..valuation.valuation import Valuation
from .members import AtStake, MemberYear, check_one_partner, in_whole_members
from .profit import ProfitDistribution, check_exact_confidence, check_year, closed_forms
from .sums import MOST_LIVES
from .treaties import Treaty


class PortfolioBook(ShownAsTable):
    """A member file on a mortality basis and a curve, with each policy year's demographic profit.

    It takes any book and date that ``standard_formula`` does, and has the same best estimate, with
    the policies' actual premiums, instalments, partners, expenses and factors. Its years run from
    one anniversary of the valuation date to the next. The conventions are those of ``CohortBook``.

    A policy is paid on up to three statuses s: the member's life, the partner's, and both together.
    With V(s) the value at the year's end of what a status is still paid if it lasts the year,
    against its ending, and p(s) its chance of lasting, the year's profit is::

        Σₛ (p(s) − 1 if s lasts, else p(s)) × V(s),  over the statuses that are there at its start

    For a single life V is the reserve less the death benefit, so this is formula (77) of Della
    Corte (2022). Payments within the year of death are at their expected amount. A member's parts
    die together, and must have the same partner. The policies are in force, so nothing is released
    at issue, and none lapses.

    Args:
        basis: The second-order mortality. Trend risk needs one with a fitted model.
        portfolio: The policies. Their counts must be whole.
        discount: The risk-free curve, or one yearly rate such as 0.02 for 2%.
        technical_rate: The yearly interest rate of the local reserve, which values the same cash
            flows, with the actual premiums. None leaves the local GAAP profit out.
        first_order_loading: That reserve's chance of death is (1 + loading) times the best
            estimate's. Give it together with ``technical_rate``. A loading that takes a chance
            above 1 is refused.
        confidence: The level of every SCR, from 0.5 to 0.99999.

    Attributes:
        valuation: The book as it was valued, with its ``basis``, ``portfolio`` and ``curve``.
        basis: The valuation's.
        curve: The valuation's.
        years: The last policy year in which anything depends on a life.

    Example:
        >>> from capital import PortfolioBook, Study
        >>> study = Study.read("demo/study.toml")
        >>> book = PortfolioBook(study.basis(), study.portfolio(), 0.02)
        >>> print(f"BEL {book.bel / 1e6:,.0f}m, SCR {book.idiosyncratic(1).scr / 1e6:.1f}m")
        BEL 1,686m, SCR 5.8m
    """

    def __init__(
        self,
        basis: Basis | Projection,
        portfolio: Portfolio,
        discount: Curve | float,
        *,
        technical_rate: float | None = None,
        first_order_loading: float | None = None,
        confidence: float = CONFIDENCE,
    ) -> None:
        check_exact_confidence(confidence)
        self.valuation = valuation = Valuation.of(basis, portfolio, discount)
        self.basis, self.curve, self.confidence = valuation.basis, valuation.curve, confidence
        check_whole_lives(valuation.book.rows, "the demographic profit")
        check_one_partner(valuation.book.rows)
        if (lives := valuation.book.rows.counts.sum()) > MOST_LIVES:
            raise InputError(f"The book has {lives:,.0f} lives. Give at most {MOST_LIVES:,}.")
        self._bases: dict[str, tuple[Position, Shock | None]] = {}
        if technical_rate is not None and first_order_loading is not None:
            check_rate(technical_rate, "technical_rate")
            on_rate = replace(valuation, curve=FlatRate(technical_rate))
            self._bases["local_gaap"] = on_rate, _first_order(valuation, first_order_loading)
        elif (technical_rate, first_order_loading) != (None, None):
            raise InputError(
                "A local reserve needs technical_rate and first_order_loading. Give both."
            )
        self._bases["idiosyncratic"] = valuation, None
        self._at_stake = {name: AtStake(*each) for name, each in self._bases.items()}
        self.years = self._at_stake["idiosyncratic"].years
        if not self.years:
            raise InputError("No payment depends on a life, so the book bears no demographic risk.")

    @property
    def bel(self) -> float:
        """The best estimate liability, with what is due now."""
        return float(self.valuation.bel.sum())

    def local_gaap(self, year: int) -> ProfitDistribution:
        """The demographic profit on the local reserve, whose rates also give p(s): formula (18).

        Its expected part belongs to the expected lives in force, as in ``CohortBook``.

        Args:
            year: The policy year, from 1 to ``years``.

        Returns:
            The distribution of the whole book's profit, with its SCR.
        """
        if "local_gaap" not in self._bases:
            raise InputError(
                "There is no local reserve. Give technical_rate and first_order_loading."
            )
        return self._profit(f"Local GAAP profit, year {year}", self._rows("local_gaap", year))

    def idiosyncratic(
        self, year: int, treaty: Treaty | None = None, *, fund: str | None = None
    ) -> ProfitDistribution:
        """The market-consistent profit from the randomness of the deaths. Its mean is zero.

        Args:
            year: The policy year, from 1 to ``years``.
            treaty: A ``QuotaShare`` or a ``Surplus``, of which the profit is then net. It shares
                benefits and premiums, and no expenses. A retention is of the member's whole sum
                insured or yearly pension, or of the partner's if that is larger.
            fund: The name of a fund to take alone, or None for the whole book.

        Returns:
            The distribution of the profit, with its SCR.
        """
        rows, policies = self._rows("idiosyncratic", year), self.valuation.book.rows
        if treaty:
            sizes = policies.sizes.max(axis=0) + 1e-300
            ceded = AtStake(self.valuation.part(CEDED_KINDS)).by_row(year - 1).values
            rows = rows._replace(values=rows.values - (1 - treaty.retained(sizes) / sizes) * ceded)
        if fund is not None:
            check_choice("fund", fund, policies.funds.values)
            rows = rows._replace(values=rows.values * policies.funds.where(fund.__eq__))
        name = f"Idiosyncratic profit, year {year}" + (f" ({treaty})" if treaty else "")
        return self._profit(name, rows)

    def to_frame(self) -> "pd.DataFrame":
        """The book's expected amounts and each profit's closed forms, indexed by policy year.

        The columns are those of ``CohortBook.to_frame``, as far as there is a local reserve. A sum
        at risk is what the deaths of all the members in force would cost.
        """
        policies, years = self.valuation.book.rows, []
        for k in range(self.years):
            row: dict[str, float] = {"year": k + 1}
            for name, at_stake in self._at_stake.items():
                own = at_stake.by_row(k)
                running = own.counts * own.alive[MEMBER] * own.values.any(axis=0)
                row["sums_in_force"] = running @ policies.amounts.benefit
                lost = own.values[MEMBER] + own.values[COUPLE] * (own.alive * own.staying)[PARTNER]
                row[f"{name}_at_risk"] = -running @ lost
                moments = in_whole_members(own, policies.members).moments
                row |= closed_forms(name, moments, self.confidence)
            years.append(row)
        frame = pd.DataFrame(years).set_index("year")
        for name, (position, shock) in self._bases.items():
            held = position.reserves.bel + (
                position.run_off(shock, harmed_only=False) if shock else 0
            )
            at_ends = np.append(held.sum(axis=0), 0)[1 : self.years + 1]
            frame.insert(1, "reserve" if name == "local_gaap" else "best_estimate", at_ends)
        return labelled(frame, self.basis.synthetic)

    def _rows(self, basis: str, year: int) -> MemberYear:
        check_year(year, self.years)
        return self._at_stake[basis].by_row(year - 1)

    def _profit(self, name: str, rows: MemberYear) -> ProfitDistribution:
        groups = in_whole_members(rows, self.valuation.book.rows.members).groups()
        return ProfitDistribution(name, groups, self.confidence, self.basis.synthetic)

    def __repr__(self) -> str:
        text = f"{self.valuation.portfolio!r}, on {self.valuation.date} at {self.curve}"
        return with_notices(text, self.basis.synthetic, self.basis.warnings)


def _first_order(valuation: Valuation, loading: float) -> Shock:
    """A closing q of 1 stays. Any other that counts must not pass 1."""
    check_number("first_order_loading", loading, -1, 1e4, "0.2 for 20%")

    def highest(batch: Batch) -> Floats:
        counted = batch.at_stake.values.any(axis=0) & (batch.lives.q < 1)
        return (batch.lives.q * counted).max(axis=(0, 2))

    if (1 + loading) * (q := valuation.by_point(highest)).max() > 1:
        raise InputError(
            f"first_order_loading is {loading:g}, which takes q above 1: from {q.max():.4g} at the "
            f"oldest ages of {valuation.book.points.place(q.argmax())}. Use at most "
            f"{np.floor((1 / q.max() - 1) * 1e4) / 1e4:g}, where 0.2 means 20%."
        )
    return Shock(1 + loading)
