import numpy as np
import pytest

from backtester import StrategyError
from tests.markets import market, play, ticks, warned

DAY = "2024-03-04"
CALL = {"product": "TXO", "strike": 20_000, "right": "C"}
DATA = market(
    ticks=[
        ticks(*[(f"{DAY} 09:0{n}", 300 + n, n + 1) for n in (0, 2, 4, 6)], **CALL),
        ticks((f"{DAY} 09:01", 20_001, 1), (f"{DAY} 09:05", 20_005, 1), product="MTX"),
        ticks((f"{DAY} 09:04", 20_004, 1)),
        ticks((f"{DAY} 09:00", 20_100, 1), expiry="202404"),
    ]
)


def at_close(look):
    seen = []
    result = play(DATA, {"close": lambda s, m: seen.append(look(m))})
    return seen[0], result


def test_the_forward_is_the_own_futures_latest_trade_or_until_then_the_minis():
    forward, _ = at_close(lambda m: m.trades("TXO").forward)
    np.testing.assert_array_equal(forward, [np.nan, 20_001, 20_004, 20_004])


def test_a_trade_with_no_future_before_it_is_counted_once():
    _, result = at_close(lambda m: [m.trades("TXO").iv for _ in range(3)])
    assert warned(result, "before any trade of their future") == 1


def test_one_row_is_trades_too_and_a_future_has_a_delta_of_one():
    found, _ = at_close(lambda m: (m.trades("TXO")[-1].price, m.trades("MTX").delta))
    assert [each.tolist() for each in found] == [[306], [1, 1]]


def test_bars_run_from_the_open_and_include_their_end():
    bars, _ = at_close(lambda m: m.trades("TXO").bars(15))
    assert bars.index.get_level_values("time").strftime("%H:%M").tolist() == ["09:00", "09:15"]
    assert bars.to_numpy().tolist() == [[300, 300, 300, 300, 1], [302, 306, 302, 306, 15]]


def test_a_product_with_no_trades_has_no_bars_or_buckets():
    frames, _ = at_close(lambda m: (m.trades("TEO").bars(60), m.trades("TEO").buckets(60)))
    assert [len(frame) for frame in frames] == [0, 0]


@pytest.mark.parametrize("minutes", [0, -5, np.nan])
def test_a_bucket_needs_a_length(minutes):
    with pytest.raises(StrategyError, match="give a length above zero"):
        at_close(lambda m: m.trades("TXO").buckets(minutes))
