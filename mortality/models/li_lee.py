"""Li and Lee (2005), by Poisson maximum likelihood in two stages (Solognier 2020, §4.2)."""

from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, InputError, Ints, spans

from ..fitting.scores import MovingOffset
from .lee_carter import LeeCarter
from .model import Fit, Model
from .predictor import Predictor
from .refit import Refits, Refitter
from .solved import BlockRefitter

_STAGE = LeeCarter()


@dataclass(frozen=True)
class LiLee(Model):
    """A group's Lee-Carter trend, and the country's mean-reverting deviation from it.

    This is the model of Li and Lee (2005), by Poisson maximum likelihood in two stages::

        log μ(x, t) = A(x) + B(x) K(t) + α(x) + β(x) κ(t)

    A, B and K are fitted to the group's summed data. The rest are fitted to the country's, with the
    group's fitted rates as an offset. Each stage has Lee-Carter's constraints. The fit calls B and
    K ``beta_group`` and ``kappa_group``, and its ``alpha`` is A + α. Its statistics are those of
    the country's cells, with the parameters of both stages counted.

    K follows the projection's ``dynamics``. κ is an AR(1), which has a constant only with the
    projection's ``reversion_constant``.

    The data carry the group: see ``read_hmd``. The group may start earlier than the country, and
    all its years then inform the drift. Where it ends earlier, K is extended by its mean yearly
    change. Those years enter the dynamics without a shock, and a warning says so. A group that
    starts or ends later than the country is refused.

    Example:
        >>> from hmd_loaders import read_hmd
        >>> from mortality import LiLee
        >>> data = read_hmd("demo/data", "SYNA", ages=(0, 90), group=["SYNA", "SYNB", "SYNC"])
        >>> LiLee().fit(data).project().to_frame()[["drift", "rho"]].round(2)
                            drift   rho
        index       sex
        kappa_group male    -1.79   NaN
                    female  -1.60   NaN
        kappa       male      NaN  0.63
                    female    NaN  0.56
    """

    name = "li-lee"
    needs_group = True

    def formula(self) -> str:
        return "log mu(x,t) = alpha(x) + beta_group(x) kappa_group(t) + beta(x) kappa(t)"

    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        group_data = _group_of(data)
        group = _STAGE.estimate(group_data, start and start.group)
        group = replace(group, predictor=_renamed(group.predictor))
        common = _extended(group.predictor, data.years)
        own = _STAGE.estimate(_against(data, common), start and _deviation(start))
        notes = []
        if len(lacking := np.setdiff1d(data.years, group_data.years)):
            notes.append(
                f"The group has no data for {spans(lacking)}. Its index follows its drift there, "
                "so those years add no shock to the estimated volatility."
            )
        return Fit(
            self,
            data,
            _together(common, own.predictor),
            tuple(map(sum, zip(group.n_parameters, own.n_parameters, strict=True))),
            tuple(map(all, zip(group.converged, own.converged, strict=True))),
            iterations=own.iterations,
            group=group,
            notes=tuple(notes),
        )

    def refitter(self, fit: Fit) -> Refitter:
        assert fit.group is not None
        group, years = fit.group, fit.data.years
        first, second = BlockRefitter(_STAGE, group), BlockRefitter(_STAGE, _deviation(fit))
        trend = replace(fit.predictor, terms=fit.predictor.terms[:1])
        original = trend.values(years) - trend.level[..., None]

        def refit(deaths: Floats, group_deaths: Floats | None) -> Refits:
            if group_deaths is None:
                unchanged = group.data.deaths[..., -1:]
                group_deaths = np.broadcast_to(unchanged, (len(deaths), *unchanged.shape))
            common = first(group_deaths, None)
            extended = _extended(_renamed(common.predictor), years)
            (trend,) = extended.terms
            index = trend.index[..., np.isin(trend.times, years)]
            offsets = [
                MovingOffset(trend.loading[:, sex], index[:, sex], product)
                for sex, product in enumerate(original)
            ]
            own = second.solve(deaths, offsets)
            # The second stage has taken over the change in the group's level.
            both = _together(replace(extended, level=group.predictor.level), own.predictor)
            return Refits(
                replace(both, group_level=extended.level),
                common.converged & own.converged,
                common.retried | own.retried,
            )

        return refit


def _group_of(data: MortalityData) -> MortalityData:
    group = data.group
    assert group is not None
    if group.years[0] > data.years[0] or group.years[-1] > data.years[-1]:
        raise InputError(
            f"The group has years {spans(group.years)}, and {data.name} {spans(data.years)}. The "
            "group may start earlier and end earlier, but not later. Change years or group_years."
        )
    return group


def _renamed(predictor: Predictor) -> Predictor:
    return replace(predictor, terms=(replace(predictor.terms[0], name="kappa_group"),))


def _extended(group: Predictor, years: Ints) -> Predictor:
    """The group's predictor with an index in all of ``years`` too.

    Those are the values that a random walk with drift leads one to expect: a straight line
    across a gap, and the mean yearly change after the end.
    """
    (trend,) = group.terms
    known, times = trend.times, np.union1d(trend.times, years)
    weights = np.array([np.interp(times, known, unit) for unit in np.eye(len(known))])
    beyond = np.maximum(times - known[-1], 0) / (known[-1] - known[0])
    weights[0] -= beyond
    weights[-1] += beyond
    return replace(group, terms=(replace(trend, index=trend.index @ weights, times=times),))


def _against(data: MortalityData, common: Predictor) -> MortalityData:
    """The country's data with the deaths that the group's rates predict in place of exposure."""
    return replace(data, exposures=data.exposures * common.force(data.years), group=None)


def _together(common: Predictor, own: Predictor) -> Predictor:
    deviation = replace(own.terms[0], role="deviation")
    level, terms = common.level + own.level, (*common.terms, deviation)
    return replace(common, level=level, terms=terms, group_level=common.level)


def _deviation(fit: Fit) -> Fit:
    """The second stage of a Li-Lee fit, as a Lee-Carter fit of its own."""
    group = fit.group
    assert group is not None
    whole = fit.predictor
    common = replace(group.predictor, terms=whole.terms[:1])
    own = replace(whole, level=whole.level - common.level, terms=whole.terms[1:], group_level=None)
    counts = tuple(np.subtract(fit.n_parameters, group.n_parameters).tolist())
    return Fit(_STAGE, _against(fit.data, common), own, counts, fit.converged)
