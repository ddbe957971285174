import os
from pathlib import Path

import pytest
from hypothesis import settings

from backtester import compiled
from backtester.own_process import collect_seldom

collect_seldom()
compiled._go_direct = lambda dispatcher: None  # so that the fixture below sees every call
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
MARKET_DATA = Path(os.environ.get("BACKTEST_MARKET_DATA", ROOT.parent / "shared" / "market-data"))


@pytest.fixture(scope="session")
def market_data():
    """The folder of real exchange files, which cannot be shipped."""
    if not MARKET_DATA.is_dir():
        pytest.skip("needs real exchange files: set BACKTEST_MARKET_DATA to their folder")
    return MARKET_DATA.resolve()


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BACKTEST_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def unchecked_kernels_meet_one_set_of_types():
    yield
    assert not {each: each.signatures for each in compiled.UNCHECKED if len(each.signatures) > 1}


@pytest.fixture(scope="session")
def taiwan(market_data, private_cache):
    """TAIFEX's 2002-2006 files, ready to run."""
    from backtester import Store
    from data_feeds import load

    return Store(load(market_data / "taiwan-2002-2006"))
