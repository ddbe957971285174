import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtester.errors import ConfigError, DataError
from backtester.volatility.historical import historical_volatility


def test_worked_example():
    # Returns of +1% and -1% have a sample variance of 2 / 10,000.
    closes = 100 * np.exp([0, 0.01, 0])
    assert historical_volatility(closes, 2) == pytest.approx(np.sqrt(2e-4 * 252))
    assert historical_volatility(closes, 2, periods_per_year=50) == pytest.approx(0.1)


@given(st.lists(st.floats(50, 200), min_size=31, max_size=60))
def test_agrees_with_pandas(closes):
    expected = np.log(pd.Series(closes)).diff().tail(30).std() * np.sqrt(252)
    assert historical_volatility(closes) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("bad", [np.nan, 0, -5, np.inf])
def test_a_bad_close_is_named_only_when_it_is_in_the_window(bad):
    closes = [100, 100, bad, 100, 100, 100]
    assert historical_volatility(closes, 2) == 0
    with pytest.raises(DataError, match="number 3 of 6"):
        historical_volatility(closes, 3)


def test_refuses_what_it_cannot_estimate():
    with pytest.raises(DataError, match="needs 31 closes but has 30"):
        historical_volatility([100] * 30)
    with pytest.raises(DataError, match="one series"):
        historical_volatility(np.ones((40, 2)))
    with pytest.raises(ConfigError, match="window of 2 or more"):
        historical_volatility([100] * 30, 1)
