import zipfile

import pandas as pd
import pytest

from backtester.errors import ConfigError
from data_feeds.simulator import write_tick_files
from tests.simulator.measures import market


@pytest.fixture
def ticks():
    return market(market="pair", days=2, txo_trades=200, futures_trades=100).ticks


def lines(path, count):
    with zipfile.ZipFile(path) as archive, archive.open(archive.namelist()[0]) as file:
        return [file.readline() for _ in range(count)]


@pytest.mark.parametrize("zipped", [True, False])
def test_the_files_count_both_sides_of_every_trade(ticks, tmp_path, zipped):
    paths = write_tick_files(ticks, tmp_path / "new", zipped)
    assert sorted(paths) == sorted((tmp_path / "new").iterdir())
    assert [path.stem for path in paths[:2]] == ["Daily_2007_01_02", "OptionsDaily_2007_01_02"]
    futures = pd.read_csv(paths[0], encoding="cp950")
    options = pd.read_csv(paths[1], encoding="cp950", skiprows=[1])
    trades = ticks.read(ticks.days[0])
    value = (trades["price"] * trades["volume"]).groupby(trades["strike"].notna()).sum()
    assert futures.iloc[:, 4] @ futures.iloc[:, 5] == pytest.approx(2 * value[False])
    assert options.iloc[:, 6] @ options.iloc[:, 7] == pytest.approx(2 * value[True])
    assert len(futures) + len(options) / 2 == len(trades)


def test_the_layout_is_that_of_the_exchanges_files(ticks, tmp_path, market_data):
    futures, options = write_tick_files(ticks, tmp_path)[:2]
    real = market_data / "taiwan-ticks-2021-07-26"
    assert lines(futures, 1) == lines(real / "Daily_2021_07_26.zip", 1)
    ours, theirs = lines(options, 3), lines(real / "OptionsDaily_2021_07_26.zip", 3)
    assert ours[:2] == theirs[:2]
    assert [*map(len, ours[2].split(b","))] == [*map(len, theirs[2].split(b","))]


def test_no_file_is_replaced(ticks, tmp_path):
    existing = tmp_path / "OptionsDaily_2007_01_03.zip"
    existing.write_bytes(b"real")
    with pytest.raises(ConfigError, match="already exists"):
        write_tick_files(ticks, tmp_path)
    assert list(tmp_path.iterdir()) == [existing]
    assert existing.read_bytes() == b"real"
