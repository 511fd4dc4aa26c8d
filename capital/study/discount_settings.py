"""The section [discount]."""

from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from hmd_loaders.base import InputError
from mortality.settings.sections import resolve

from ..inputs import Curve
from ..inputs.curves.currencies import currency_of
from ..inputs.curves.curve import Adjusted, FlatRate
from ..inputs.curves.eu_2027 import Extrapolation2027
from ..inputs.curves.files import EiopaCurve, is_eiopa, read_eiopa, read_spot_rates
from ..inputs.curves.smith_wilson import SmithWilson
from ..inputs.curves.spot import SpotCurve
from .fields import FileSettings, Rate, refuse

_SMITH_WILSON = "last_liquid_point convergence_point"
_EU_2027 = "llfr basic_llfr"


class DiscountSettings(FileSettings):
    """The interest rates at which cash flows are discounted.

    Give either `rate` or `file`.
    """

    rate: Rate | None = Field(
        default=None,
        description="A flat rate, compounded yearly: `0.02` is 2%. Leave it out to give a `file`.",
    )
    file: str | None = Field(
        default=None,
        description="EIOPA's monthly workbook of term structures, or a table of spot rates with "
        "the columns `maturity` and `rate`. Leave it out to give a `rate`.",
    )
    curve: str | None = Field(
        default=None,
        description="Which of the file's curves to read. In EIOPA's workbook it is the curve's "
        'name, such as `"Euro"`, and is needed. In a table it is the heading of its column, or '
        "the text that its rows have in a column such as `country`; if left out, the column "
        "`rate` is read.",
    )
    volatility_adjustment: bool = Field(
        default=False,
        description="Whether to take the curve with the volatility adjustment from EIOPA's "
        "workbook.",
    )
    basic_curve: str | None = Field(
        default=None,
        description="For a table whose `curve` includes a volatility adjustment: the curve "
        "without it, named in the same way. The risk margin uses that one. If left out, `curve` "
        "is taken as the basic curve.",
    )
    extrapolation: Literal["smith-wilson", "eu-2027", "flat-forward"] | None = Field(
        default=None,
        description='How the curve goes on beyond its liquid maturities: by `"smith-wilson"`, by '
        'the `"eu-2027"` rule, or `"flat-forward"` at its last forward rate. If left out, the '
        "rates are used as they are, and a curve that is shorter than the book is an error.",
    )
    ufr: Rate | None = Field(
        default=None,
        description='The ultimate forward rate of `"smith-wilson"` or `"eu-2027"`, compounded '
        "yearly, such as `0.033`. If left out, it is that of EIOPA's workbook; a table of your "
        "own needs it.",
    )
    alpha: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="The speed at which the forward rates converge to `ufr`. If left out, "
        '`"smith-wilson"` calibrates it at the `convergence_point`, and `"eu-2027"` takes the '
        "currency's.",
    )
    last_liquid_point: float | None = Field(
        default=None,
        gt=0,
        description='For `"smith-wilson"`: the last maturity that is fitted, in years. If left '
        "out, it is that of EIOPA's workbook, or a table's last maturity.",
    )
    convergence_point: float | None = Field(
        default=None,
        gt=0,
        description='For `"smith-wilson"`: the maturity, in years, at which `alpha` must bring '
        "the forward rate within one basis point of `ufr`. If left out, it is EIOPA's where the "
        "last liquid point is EIOPA's, and otherwise max(last liquid point + 40, 60).",
    )
    currency: str | None = Field(
        default=None,
        pattern="^[A-Z]{3}$",
        description='The curve\'s currency as a code of three capitals, such as `"GBP"`. It sets '
        'the parameters of `"eu-2027"`. If left out, it is found from the curve\'s name.',
    )
    first_smoothing_point: float | None = Field(
        default=None,
        gt=0,
        description='For `"eu-2027"`: the maturity, in years, at which the extrapolation starts. '
        "If left out, it is the currency's, which is known for EUR, CHF, GBP and SEK.",
    )
    llfr: Rate | None = Field(
        default=None,
        description='The last liquid forward rate, compounded continuously. `"eu-2027"` needs it; '
        "otherwise leave it out.",
    )
    basic_llfr: Rate | None = Field(
        default=None,
        description="The last liquid forward rate of the basic curve, compounded continuously. "
        '`"eu-2027"` needs it where there is a volatility adjustment; otherwise leave it out.',
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.rate is None) == (self.file is None):
            raise ValueError("Give either a flat rate or a file with a curve.")
        if self.file is None:
            others = " ".join(key for key in type(self).model_fields if key != "rate")
            refuse(self, others, "with a flat rate")
        if self.extrapolation != "smith-wilson":
            refuse(self, _SMITH_WILSON, 'without extrapolation = "smith-wilson"')
        if self.extrapolation != "eu-2027":
            # A study may state the euro's first smoothing point whatever its extrapolation.
            refuse(
                self,
                _EU_2027 + " first_smoothing_point" * (self.first_smoothing_point != 20),
                'without extrapolation = "eu-2027"',
            )
        if self.extrapolation in (None, "flat-forward"):
            refuse(self, "ufr alpha", "without an extrapolation to an ultimate forward rate")
        if not (self.volatility_adjustment or self.basic_curve):
            refuse(self, "basic_llfr", "without a volatility adjustment")
        return self

    def read(self, folder: Path) -> Curve:
        """The curve, which knows its basic curve. A relative ``file`` starts at ``folder``."""
        if self.file is None:
            return FlatRate(self.rate or 0.0)
        curve, basic = self._spot_rates(resolve(folder, self.file))
        if self.currency:
            curve, basic = self._in_currency(curve, basic, self.currency)
        if self.extrapolation is None and isinstance(curve, EiopaCurve):
            return curve
        extended = self._extended(curve, "llfr")
        return (
            extended if basic is curve else Adjusted(extended, self._extended(basic, "basic_llfr"))
        )

    def _in_currency(
        self, curve: SpotCurve, basic: SpotCurve, code: str
    ) -> tuple[SpotCurve, SpotCurve]:
        if currency_of(curve.origin.currency or "") not in (None, code):
            raise InputError(
                f"The curve ({curve}) is for {curve.origin.currency}. Leave out currency."
            )
        own, without = (
            replace(x, read_from=replace(x.origin, currency=code)) for x in (curve, basic)
        )
        return own, own if basic is curve else without

    def _spot_rates(self, path: Path) -> tuple[SpotCurve, SpotCurve]:
        if is_eiopa(path):
            if self.curve is None:
                raise InputError(f'{path} has many curves. Name one, as in curve = "Euro".')
            keys = [key for key in self.declared() if key not in ("decimal", "encoding")]
            if self.sheet or self.basic_curve or keys:
                raise InputError(
                    f"{path} is EIOPA's workbook. Leave out {', '.join(['sheet', *keys])} and "
                    "basic_curve, and choose with volatility_adjustment."
                )
            eiopa = read_eiopa(path, self.curve, volatility_adjustment=self.volatility_adjustment)
            return eiopa, eiopa.basic
        if self.volatility_adjustment:
            raise InputError(
                f"{path} is not EIOPA's workbook of term structures. Name its adjusted rates with "
                "curve and its basic rates with basic_curve, and remove volatility_adjustment."
            )
        curve = read_spot_rates(path, column=self.curve, **self.reading())
        if self.basic_curve is None:
            return curve, curve
        return curve, read_spot_rates(path, column=self.basic_curve, **self.reading())

    def _extended(self, curve: SpotCurve, llfr_key: str) -> Curve:
        if self.extrapolation in (None, "flat-forward"):
            return replace(curve, flat_forward=self.extrapolation is not None)
        ufr = getattr(curve, "ufr", None) if self.ufr is None else self.ufr
        if ufr is None:
            raise InputError("ufr is missing. Add the ultimate forward rate, such as 0.033.")
        if self.extrapolation == "eu-2027":
            if (llfr := getattr(self, llfr_key)) is None:
                raise InputError(f"{llfr_key} is missing. Add the last liquid forward rate.")
            if not (curve.origin.currency or self.first_smoothing_point):
                note = (
                    f"Nothing gives the currency of the {curve}, so the 2027 extrapolation has the "
                    'euro\'s parameters. Confirm that with currency = "EUR", or give another.'
                )
                origin = replace(curve.origin, warnings=(*curve.origin.warnings, note))
                curve = replace(curve, read_from=origin)
            return Extrapolation2027(curve, ufr, llfr, self.first_smoothing_point, self.alpha)
        last, convergence = self.last_liquid_point, self.convergence_point
        if isinstance(curve, EiopaCurve) and last in (None, curve.last_liquid_point):
            last, convergence = curve.last_liquid_point, convergence or curve.convergence_point
        return SmithWilson.fit(
            curve, ufr, last_liquid_point=last, alpha=self.alpha, convergence_point=convergence
        )
