import pytest

from backtester import Store
from tests.markets import DAYS, index, market, option, warned
from tests.option_rules.boards import PUT, board, follow, legs, one_put

WING = {"right": "put", "lots": 1, "from": "put"}


@pytest.fixture(scope="module")
def still():
    return Store(board([10_000] * 15))


@pytest.mark.parametrize(
    ("days", "exit", "start", "expiry"),
    [
        (30, {}, 4, "03"),  # 16 and 44 tie
        (31, {}, 4, "04"),
        (16, {"days_left": 15}, 4, "03"),
        (16, {"days_left": 16}, 4, "04"),
        (0, {}, 19, "03"),
        (0, {}, 20, "04"),
    ],
)
def test_the_expiry(still, days, exit, start, expiry):
    period = {"start": DAYS[0].replace(day=start).date()}
    result = follow(still, period, legs={"put": PUT | {"days": days}}, exit=exit)
    assert legs(result, start) == {f"{expiry} 10000P": -1}


@pytest.mark.parametrize(
    ("pick", "strike"),
    [
        ({"delta": 0.16}, 9600),  # ln(K/F) = -0.994 sd + sd²/2, with sd = 0.2 √(16/365): 9,601
        ({"delta": -0.16}, 9600),
        ({"moneyness": 0.974}, 9700),
        ({"moneyness": 0.974, "round": "up"}, 9800),
        ({"moneyness": 0.97, "round": "up"}, 9700),
        ({"moneyness": 0.978, "round": "down"}, 9700),
        ({"moneyness": 0.88, "within": 0.02}, 9000),
        ({"premium": 170}, 10_000),  # 0.4 sd F is 167
    ],
)
def test_the_strike(still, pick, strike):
    result = follow(still, legs={"put": {"right": "put", "lots": -1, "days": 16} | pick})
    assert legs(result) == {f"03 {strike}P": -1}


@pytest.mark.parametrize(
    ("wing", "contract"),
    [
        ({"offset": -200}, "03 9800P"),
        ({"offset": 0, "days": 60}, "05 10000P"),
        ({"offset": "-3.2%"}, "03 9700P"),
        ({"offset": "-0.6%"}, "03 9900P"),
        ({"offset": -230, "within": 50}, "03 9800P"),
        ({"delta": 0.16}, "03 9600P"),
    ],
)
def test_a_leg_from_another(still, wing, contract):
    result = follow(still, legs={"wing": WING | wing, "put": PUT})
    assert legs(result) == {"03 10000P": -1, contract: 1}
    assert result.fills["order"].iloc[:2].nunique() == 1


def test_a_future_lasts_as_long_as_the_options_and_an_index_lot_covers_one(still):
    others = {"mini": {"product": "MTX", "lots": -1}, "cash": {"product": "underlying", "lots": 2}}
    result = follow(still, legs={**others, "put": PUT | {"days": 44}}, size={"lots": 3})
    assert legs(result) == {"04 10000P": -3, "MTX 202404": -3, "TAIEX": 2 * 3 * 50}


@pytest.mark.parametrize(
    ("wing", "reason"),
    [
        (WING | {"offset": -250}, "for the leg 'wing', no put was listed at -250"),
        (WING | {"offset": 0}, "two legs bought and sold the same contract"),
        (PUT | {"moneyness": 0.88}, "no put was within 0.01 of moneyness 0.88"),
        (PUT | {"days": 99, "days_within": 5}, "no expiry was within 5 days of 99"),
        (PUT | {"expiries": "weekly"}, "no weekly expiry with 1 or more days left"),
    ],
)
def test_an_entry_that_lacks_a_leg_is_counted_and_explained(still, wing, reason):
    result = follow(still, legs={"put": PUT, "wing": wing}, enter={"every": "week"}, exit={})
    skipped, verdict = (w for w in result.warnings if reason in w.message)
    assert result.orders.empty
    assert skipped.count == 3
    assert verdict.message.startswith("The rules never traded: of 3 entries")


def test_a_listed_leg_with_no_price_is_not_passed_over():
    rows = [option([100], 10_000, "P"), option([50], 9900, "P", volume=0), option([9], 9800, "P")]
    data = market(options=rows, index=index([10_000]))
    result = follow(data, legs={"put": PUT | {"moneyness": 0.989}})
    assert warned(result, "skipped: the leg 'put' had no price") == 1


@pytest.mark.parametrize(
    ("enter", "days"),
    [
        ({"every": "week"}, [7, 11, 18]),
        ({"every": "month"}, [7]),
        ({"every": ["Tue", "friday"]}, [8, 12, 15, 19, 22]),
        ({"every": "day", "max_open": 2}, [7, 8, 12, 13, 18, 19]),
        ({}, [7, 12, 18]),
    ],
)
def test_the_days_of_entry(still, enter, days):
    rules = {"legs": {"put": PUT | {"days": 72}}, "enter": enter, "exit": {"days_held": 5}}
    result = follow(still, {"start": "2024-03-07"}, **rules)
    assert result.fills.query("quantity < 0")["date"].dt.day.tolist() == days
    assert warned(result, "max_open") == (12 - len(days)) * ("max_open" in enter)


def test_an_entry_at_the_open_and_an_exit_at_the_close():
    rows = option([100, 90], 10_000, "P", open=[110, 95])
    data = market(options=rows, index=index([10_000] * 2))
    result = follow(data, legs={"put": PUT}, enter={"at": "open"}, exit={"at": "close"})
    assert result.trades["net_pnl"].tolist() == [10 * 50, 5 * 50]
    overnight = follow(data, legs={"put": PUT}, exit={"at": "open"})
    assert overnight.trades[["net_pnl", "exit"]].to_numpy().tolist() == [[5 * 50, "at"]]


def test_an_order_that_does_not_fill_is_a_skipped_entry_and_frees_its_place():
    rows = option([100] * 4, 10_000, "P", volume=[9, 0, 9, 9], settlement=100)
    data = market(options=rows, index=index([10_000] * 4))
    result = follow(data, {"fills": "realistic"}, legs={"put": PUT}, enter={})
    assert result.fills["date"].dt.day.tolist() == [6]
    assert warned(result, "skipped: its order did not fill, as there was no trade") == 1


def test_no_day_was_due():
    result = follow(one_put([100]), legs={"put": PUT}, enter={"every": ["fri"]})
    assert warned(result, "never traded: no entry was due") == 1


@pytest.mark.parametrize(
    ("size", "lots"),
    [
        ({"max_loss": 0.01}, 8),  # 50,000 over (200 - 100 + 20) x 50
        ({"max_loss": 0.012}, 10),
        ({"max_loss": 0.012, "max_lots": 7}, 7),
        ({"notional": 0.35}, 3),  # 1,750,000 over 10,000 x 50
        ({"margin": 0.01}, 8),  # the spread's 10,000, less its credit of 4,000
    ],
)
def test_sizes(size, lots):
    rows = [option([100], 10_000, "P"), option([20], 9800, "P")]
    data, spread = market(options=rows, index=index([10_000])), WING | {"offset": -200}
    result = follow(data, {"margin": "taifex"}, legs={"put": PUT, "wing": spread}, size=size)
    assert legs(result) == {"03 10000P": -lots, "03 9800P": lots}


@pytest.mark.parametrize(
    ("rules", "size", "reason"),
    [
        ({"put": PUT | {"right": "call"}}, {"max_loss": 0.5}, "its loss had no limit"),
        (
            {
                "far": PUT | {"right": "call", "days": 44},
                "near": PUT | {"right": "call", "lots": 1},
            },
            {"max_loss": 0.5},
            "its loss had no limit",
        ),
        ({"put": PUT}, {"margin": 0.5}, "it tied up no margin"),
        ({"put": PUT}, {"notional": 0.05}, "size.notional, 0.05 of equity, was less than one lot"),
    ],
)
def test_what_cannot_be_sized_is_skipped(still, rules, size, reason):
    assert warned(follow(still, legs=rules, size=size), f"skipped: {reason}") == 1
