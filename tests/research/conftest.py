import numpy as np
import pandas as pd
import pytest

from backtester import MarketData


@pytest.fixture
def frame():
    """Sixty days of one future, as a notebook would hold them."""
    close = 8000 + np.random.default_rng(1).integers(-60, 61, 60).cumsum()
    columns = {"date": pd.bdate_range("2016-03-01", periods=60), "product": "TX"}
    columns |= {"expiry": "201609", "open": close - 3, "high": close + 9, "low": close - 9}
    return pd.DataFrame({**columns, "close": close, "volume": 1000})


@pytest.fixture
def data(frame):
    return MarketData(futures=frame)
