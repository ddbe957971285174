import pandas as pd
import pytest

from backtester import Hedger, Store, Strategy, backtest
from strategies import OptionRules
from tests.markets import FREE, future, index, market, option, warned
from tests.option_rules.boards import PUT, board, ends, follow, legs, one_put

FALLING = [10_000, 9950, 9700, 9600, *[9600] * 11]
STRANGLE = {"structure": "short_strangle", "days": 44}  # 9,400 and 10,700


@pytest.fixture(scope="module")
def falling():
    return Store(board(FALLING))


@pytest.mark.parametrize(
    ("closes", "exit", "end"),
    [
        ([0.6, 0.4, 0.3, 0.1], {"profit": 0.5}, (6, "profit")),
        ([100, 299, 300, 400], {"loss": 2}, (6, "loss")),
        ([100] * 7, {"days_left": 11}, (11, "days_left")),  # 12 on Friday, 9 on Monday
        ([100] * 7, {"days_held": 3}, (7, "days_held")),
        ([100, 300], {"loss": 2, "days_left": 15}, (5, "loss")),
        ([100, 50], {"profit": 0.5, "days_left": 15}, (5, "profit")),
        ([100] * 13, {"profit": 0.5}, (20, "expired")),
    ],
)
def test_the_key_that_fires_before_costs(closes, exit, end):
    result = follow(one_put(closes), {"costs": "taifex"}, legs={"put": PUT}, exit=exit)
    assert ends(result) == [end]


def test_a_debit_is_measured_by_its_size():
    bought = {"put": PUT | {"lots": 1}}
    exit = {"profit": 1, "loss": 0.5}
    assert ends(follow(one_put([100, 199, 200]), legs=bought, exit=exit)) == [(6, "profit")]
    assert ends(follow(one_put([100, 51, 50]), legs=bought, exit=exit)) == [(6, "loss")]


def test_the_premium_is_that_of_the_fills_and_the_days_count_from_them():
    data, realistic = one_put([500, 101, 51, 50, 40, 30]), {"fills": "realistic"}
    result = follow(data, realistic, legs={"put": PUT}, exit={"profit": 0.5})
    assert result.fills["price"].tolist() == [100, 40.5]  # each the day after it was decided
    held = follow(data, realistic, legs={"put": PUT}, exit={"days_held": 2})
    assert held.orders["time"].dt.day.tolist() == [4, 7]


@pytest.mark.parametrize(
    ("exit", "end"),
    [
        ({"delta": 0.3}, (6, "delta")),
        ({"touch": True}, (7, "touch")),
        ({"when": {"change": {"below": -0.02}}}, (6, "when")),
    ],
)
def test_exits_on_the_market(falling, exit, end):
    put = PUT | {"moneyness": 0.96}
    assert ends(follow(falling, legs={"put": put}, exit=exit)) == [end]


@pytest.mark.parametrize(
    ("together", "days"), [("first", [8, 11]), (True, [11, 11]), (False, [7, 11])]
)
def test_a_leg_that_nobody_trades_does_not_hold_the_other(together, days):
    quiet = option([50] * 6, 10_000, "C", volume=[9, 9, 9, 0, 0, 9], settlement=50)
    rows = [option([50, 50, 400, 400, 400, 400], 10_000, "P"), quiet]
    data = market(options=rows, index=index([10_000] * 6), futures=future([10_000] * 6))
    exit = {"loss": 2, "together": together}
    result = follow(data, {"fills": "realistic"}, structure="short_straddle", exit=exit)
    assert result.fills.query("quantity > 0")["date"].dt.day.tolist() == days
    assert warned(result, "leg by leg") == (together == "first")
    assert ends(result) == [(11, "loss")]


@pytest.mark.parametrize(
    ("after_expiry", "day", "price"), [("final", 20, 9607), ("close", 21, 9600)]
)
def test_the_underlying_goes_with_the_last_option(falling, after_expiry, day, price):
    result = follow(falling, structure="covered_call", days=16, exit={"after_expiry": after_expiry})
    assert ends(result) == [(day, "expired")]
    assert result.fills.iloc[-1][["contract", "quantity", "price"]].tolist() == [
        "TAIEX",
        -50,
        price,
    ]


def test_a_calendar_keeps_its_far_leg(falling):
    result = follow(falling, structure="call_calendar", days=16)
    assert result.positions["contract"].tolist() == ["TXO 202405 10000C"]
    assert result.open_books["exit"].isna().all()


def test_a_liquidation_is_tagged():
    data, account = one_put([100, 100, 2000, 2000, 2000]), {"cash": 60_000, "margin": "taifex"}
    result = follow(data, account, legs={"put": PUT})
    assert result.trades["exit"].tolist() == ["liquidation"]
    assert result.fills["cause"].tolist() == ["trade", "liquidation"]


def test_a_roll_on_days_left_is_one_trade_judged_on_its_first_premium(falling):
    rules = {"legs": {"put": PUT}, "roll": {"days_left": 14}, "size": {"lots": 2}}
    result = follow(falling, **rules)
    assert legs(result, 6) == {"03 10000P": 2, "04 9700P": -2}
    assert (len(result.trades), result.open_books["rolls"].tolist()) == (0, [1])
    first, second, back = result.fills["price"]
    mark = result.marks.set_index("date").loc["2024-03-07", "mark"]
    lost = (back - first + mark - second) / first
    assert ends(follow(falling, **rules, exit={"loss": lost - 0.01})) == [(7, "loss")]
    assert ends(follow(falling, **rules, exit={"loss": lost + 0.01})) == []


@pytest.mark.parametrize(
    ("roll", "traded"),
    [
        ({"legs": "tested"}, {"04 9400P": 1, "04 9100P": -1}),
        ({}, {"04 9400P": 1, "04 9100P": -1, "04 10700C": 1, "04 10400C": -1}),
        ({"legs": "tested", "days": 70}, {"04 9400P": 1, "05 8900P": -1}),
        ({"max_rolls": 0}, {}),
    ],
)
def test_a_roll_on_delta(roll, traded):
    data = board(FALLING[:3], range(8500, 11001, 100))
    assert legs(follow(data, **STRANGLE, roll={"delta": 0.3, **roll}), 6) == traded


def test_the_tested_leg_takes_its_wing_and_the_rest_is_left_to_expire(falling):
    roll = {"days_left": 14, "legs": "tested"}
    result = follow(falling, structure="iron_condor", days=16, width=100, roll=roll)
    assert legs(result, 6) == {"03 9600P": 1, "03 9500P": -1, "04 9100P": -1, "04 9000P": 1}
    assert result.fills["date"].dt.day.unique().tolist() == [4, 6, 20]
    assert len(result.open_books) == 1


def test_a_roll_that_finds_no_leg_is_counted_and_the_trade_goes_on():
    result = follow(one_put([100] * 13), legs={"put": PUT}, roll={"days_left": 2})
    assert warned(result, "A roll was put off: for the leg 'put', no expiry") == 3
    assert ends(result) == [(20, "expired")]


@pytest.mark.parametrize("fills", ["ideal", "realistic"])
@pytest.mark.parametrize("hedge", [{}, {"hedge_with": "MTX", "band": 0.05}])
def test_a_hedge_is_the_hedgers(falling, hedge, fills):
    class Hedged(Strategy):
        def on_start(self, market):
            self.hedger = Hedger(self, **hedge)

        def on_close(self, market):
            if market.date.day == 4:
                self.sell(market.chain("TXO").expiring().at_the_money(), 10, all_or_none=True)
            self.hedger.rebalance(market)

        def on_expiry(self, market, expired, final_price):
            self.hedger.settle(market, expired)

    rules = {"structure": "short_straddle", "days": 16, "size": {"lots": 10}, "hedge": hedge}
    result = follow(falling, {"fills": fills}, **rules)
    expected = backtest(Hedged, falling, **FREE | {"fills": fills})
    pd.testing.assert_series_equal(result.equity["equity"], expected.equity["equity"])
    assert len(result.fills) > 6
    assert ends(result) == [(20, "expired")]


def test_rules_of_ones_own(falling):
    class Wary(OptionRules):
        structure, days, enter = "short_strangle", 44, {"every": "day"}

        def should_enter(self, market):
            return market.spot("TXO") > 9990

        def should_exit(self, market, trade):
            return trade.share < -0.1 and "nerves"

    result = backtest(Wary, falling, **FREE)
    assert ends(result) == [(6, "nerves")]
    assert warned(result, "skipped: should_enter said no") == 14


def test_a_roll_follows_a_change_of_contract_size():
    days = pd.bdate_range("2025-12-05", periods=2)  # on the 8th, each TEO became four
    rows = [option([20, 20], 1500, "P", "TEO", code, days=days) for code in ("202512", "202601")]
    data = market(options=rows, index=index([1500] * 2, "TE_INDEX", days=days))
    result = follow(data, legs={"put": PUT}, roll={"days_left": 10})
    assert legs(result, 8) == {"TEO 202512 1500P": 4, "TEO 202601 1500P": -4}
