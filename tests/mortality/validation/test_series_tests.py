import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf

from mortality.validation import series_tests as own


@given(st.sampled_from([8, 11, 12, 30, 49, 260]), st.integers(0, 999), st.sampled_from([2, 50]))
def test_each_figure_is_that_of_scipy_or_statsmodels(count, seed, freedom):
    values = np.random.default_rng(seed).standard_t(freedom, count)
    moments = (stats.skew(values), stats.kurtosis(values))
    assert own.skewness_and_kurtosis(values) == pytest.approx(moments)
    assert own.shapiro_wilk_p(values) == pytest.approx(stats.shapiro(values).pvalue, abs=1e-6)
    assert own.autocorrelations(values, 3) == pytest.approx(acf(values, nlags=3)[1:])
    expected = acorr_ljungbox(values, [4], model_df=1)["lb_pvalue"].item()
    assert own.ljung_box_p(values, 4, 1) == pytest.approx(expected)
