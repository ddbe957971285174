import pytest

from backtester import Store
from data_feeds import simulate


@pytest.fixture(scope="session")
def year():
    return Store(simulate(seed=7, days=250))
