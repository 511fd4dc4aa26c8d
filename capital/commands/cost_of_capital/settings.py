"""The sections [cost_of_capital] and [swap]."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, model_validator

from capital.cost_of_capital.swap import LARGEST_LAMBDA
from capital.cost_of_capital.value_in_force import CapitalBase, CapitalRule
from capital.study.fields import Rate, Sex, refuse
from capital.study.schema import SharedSettings
from mortality.settings.sections import Section, within
from mortality.tables.timeline import OLDEST_AGE


class CostOfCapitalSettings(Section):
    """The value in force and the cost of its capital, for `capital cost-of-capital`.

    Give either `age` here or a `[portfolio]`.
    """

    age: int | None = Field(
        default=None,
        ge=0,
        lt=OLDEST_AGE,
        description="The age of one annuitant, who is paid 1 a year in arrears. If left out, the "
        "`[portfolio]` is valued.",
    )
    sex: Sex | None = Field(
        default=None,
        description="That annuitant's sex. It may be left out where the rates do not differ by "
        "sex.",
    )
    best_estimate_factor: float = Field(
        default=1.0,
        ge=0.1,
        le=10,
        description="The best estimate's death probability q divided by that of the pricing "
        "basis. A prudent basis for annuities has a factor above 1.",
    )
    capital_rule: CapitalRule = Field(
        default="solvency-2",
        description='The capital that is held. `"solvency-2"` is the rise in the BEL if q falls '
        'for good, `"solvency-1"` is a share of the reserve, and `"standard-formula"` aggregates '
        "the standard formula's shocks.",
    )
    capital_parameter: float | None = Field(
        default=None,
        description='The share by which q falls under `"solvency-2"`, or the share of the reserve '
        'under `"solvency-1"`. If left out, these are 0.25 and 0.04.',
        json_schema_extra=within(0, 1, above=True, below=True),
    )
    capital_base: CapitalBase = Field(
        default="portfolio",
        description="Whether each year's capital is that of the expected book in force, with "
        '`"portfolio"`, or is divided by the share of the cohort that is still alive, with '
        '`"per-survivor"`.',
    )
    risk_premium: Rate = Field(
        default=0.06,
        description="The yearly return that shareholders ask on their capital, above the "
        "risk-free rate: `0.05` is 5%.",
    )
    vif_shares: list[Annotated[float, Field(ge=0, le=1)]] = Field(
        default=[1.0, 0.75, 0.5, 0.25, 0.0],
        description="Shares of the future profit that are left after paying for reinsurance. For "
        "each, the run finds the discount rate at which the traditional method gives the same "
        "value.",
    )
    reinsurance_premium: NonNegativeFloat | None = Field(
        default=None,
        description="A quoted single premium for the reinsurance, in money, for which that "
        "discount rate is found too. If left out, only `vif_shares` get one.",
    )
    bond_price: NonNegativeFloat | None = Field(
        default=None,
        description="The price of the longevity bonds that the reinsurer sells, in money. It sets "
        "the lowest premium that the reinsurer can take. If left out, that bound is not given.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.age is None:
            refuse(self, "sex", "without an age")
        return self


class SwapSettings(Section):
    """The longevity swap that `capital cost-of-capital` prices. It needs `[data]`."""

    share: float = Field(
        default=1.0,
        gt=0,
        le=1,
        description="The share of the book's benefits and premiums that is swapped. Expenses stay "
        "with the insurer.",
    )
    term: int | None = Field(
        default=None,
        ge=1,
        description="The number of years for which the cash flows are swapped. If left out, the "
        "swap lasts until the book has run off.",
    )
    wang_lambda: float = Field(
        default=0.25,
        ge=0,
        le=LARGEST_LAMBDA,
        description="The market price of risk λ in Wang's transform. The default is an "
        "illustration, and is not calibrated to any market.",
    )


class Sections(SharedSettings):
    cost_of_capital: CostOfCapitalSettings | None = None
    swap: SwapSettings | None = None
