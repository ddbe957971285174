"""The pair strategy on tapes written out trade by trade, where every figure is known."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from backtester import MarketData, backtest
from backtester.pricing import black76, black76_greeks, black76_iv
from strategies import VolatilityPair

HOURS = ("09:00", "10:00", "11:00", "12:00", "13:00")


class Tape:
    """Two calm days at an IV ratio of 0.8, whose last bucket arms the rule on other strikes."""

    def __init__(self, days=("2024-03-04", "2024-03-05"), expires="2024-03-20 13:30", **changes):
        self.rows, self.expires = [], pd.Timestamp(expires)
        self.right = changes.get("right", "C")
        self.forward = changes.get("forward", {"TXO": 20_050.0, "TEO": 1002.0})
        self.strike = changes.get("strike", {"TXO": 20_100, "TEO": 1005})
        self.calm = changes.get("calm", {"TXO": 0.2, "TEO": 0.25})
        times = [f"{day} {hour}" for day in days for hour in HOURS]
        for time, wobble in zip(times, changes.get("wobbles", [0] * 10), strict=True):
            self.both(time, txo=self.calm["TXO"] + wobble)
        if changes.get("armed", True):
            self.arm(times[-1])

    def arm(self, time):
        self.option(time, "TXO", 0.4, lots=100, strike=self.strike["TXO"] + 100)

    def add(self, time, product, price, lots, strike=np.nan, right=None):
        expiry = f"{self.expires:%Y%m}"
        self.rows.append((pd.Timestamp(time), product, expiry, strike, right, price, lots))

    def futures(self, time):
        self.add(time, "TX", self.forward["TXO"], 100)
        self.add(time, "MTX", self.forward["TXO"], 100)
        self.add(time, "TE", self.forward["TEO"], 100)

    def terms(self, time, product, strike=None):
        years = (self.expires - pd.Timestamp(time)) / pd.Timedelta(days=365)
        return self.forward[product], strike or self.strike[product], years, 0.0

    def option(self, time, product, iv=None, lots=100, strike=None):
        self.futures(time)
        terms = self.terms(time, product, strike)
        price = black76(*terms, iv or self.calm[product], self.right == "C")
        self.add(time, product, price, lots, terms[1], self.right)
        return price

    def both(self, time, txo=None, teo=None, lots=100):
        return self.option(time, "TXO", txo, lots), self.option(time, "TEO", teo, lots)

    def greeks(self, time, product, iv):
        return black76_greeks(*self.terms(time, product), iv, self.right == "C")

    def frame(self):
        columns = ["time", "product", "expiry", "strike", "right", "price", "volume"]
        return pd.DataFrame(self.rows, columns=columns).sort_values("time", kind="stable")

    def run(self, fills="ideal", frame=None, settings=(), **params):
        params = {"lookback": 10, "hedge": "vega", "lots": 1, **params}
        data = MarketData(ticks=self.frame() if frame is None else frame)
        free = {"costs": "none", "margin": "none", "missing_settlement": "last_mark"}
        return backtest(VolatilityPair(**params), data, fills=fills, **free | dict(settings))


REALISTIC = {"slippage_ticks": 0}
SIGNAL = "2024-03-06 09:00"


def signalled(**changes):
    """TXO is four points of volatility too dear."""
    tape = Tape(**changes)
    tape.both(SIGNAL, txo=0.24)
    return tape


def fills(result):
    rows = result.fills
    return list(
        zip(rows["time"].dt.strftime("%d %H:%M"), rows["product"], rows["quantity"], strict=True)
    )


def warned(result, text):
    return sum(warning.count for warning in result.warnings if text in warning.message)


def closed_at(result):
    return result.trades["closed"].dt.strftime("%d %H:%M").tolist()


def test_the_papers_worked_example():
    sold_at, bought_at, expires = "2008-02-18 09:59", "2008-02-18 10:02", "2008-03-20 09:15"

    def forward_with(vega, price, strike, time):
        years = (pd.Timestamp(expires) - pd.Timestamp(time)) / pd.Timedelta(days=365)

        def excess(forward):
            iv = black76_iv(price, forward, strike, years, 0, True)
            return black76_greeks(forward, strike, years, 0, iv, True).vega - vega

        return brentq(excess, 0.96 * strike, strike)

    forward = {
        "TXO": forward_with(939.0945, 256, 8100, bought_at),
        "TEO": forward_with(35.3906, 10.3, 310, sold_at),
    }
    tape = Tape(
        ("2008-02-14", "2008-02-15"),
        expires,
        forward=forward,
        strike={"TXO": 8100, "TEO": 310},
        calm={"TXO": 0.9235 * 0.3, "TEO": 0.3},
    )
    tape.option("2008-02-18 09:00", "TEO", strike=315)
    tape.arm("2008-02-18 09:20")
    tape.add(sold_at, "TEO", 10.3, 1, 310, "C")
    tape.add(bought_at, "TXO", 256, 1, 8100, "C")
    result = tape.run()
    eta = pytest.approx(-1.2253, abs=5e-5)
    assert fills(result) == [("18 10:02", "TXO", 1), ("18 10:02", "TEO", eta)]
    cost = result.fills.eval("quantity * price * multiplier").sum()
    assert cost == pytest.approx(180, abs=0.5)
    assert warned(result, "The paper's mode")


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize(("iv", "side", "bought"), [(0.24, -1, "TEO"), (0.16, 1, "TXO")])
def test_it_sells_the_dear_leg_and_earns_the_spread(right, iv, side, bought):
    tape, later = Tape(right=right[0].upper()), "2024-03-06 09:01"
    tape.both(SIGNAL, txo=iv)
    tape.both(later, txo=0.2 + side * 1e-6)
    (book,) = tape.run(right=right).trades.itertuples()
    vega_1, vega_2 = tape.greeks(SIGNAL, "TXO", iv).vega, tape.greeks(SIGNAL, "TEO", 0.25).vega
    assert (book.bought, book.outcome, book.offset) == (bought, "converged", 1)
    assert (book.ratio, book.spread) == pytest.approx((0.8, iv - 0.2))
    assert book.edge == pytest.approx(0.04 * min(vega_1, 20 * vega_2 / 0.8) * 50)
    assert book.gross_pnl == pytest.approx(0.04 * vega_1 * 50, rel=0.01)


def test_a_shift_in_the_common_volatility_earns_nothing():
    tape = signalled()
    tape.both("2024-03-06 09:01", txo=0.24 + 0.8 * 0.05, teo=0.25 + 0.05)
    alone = 0.04 * tape.greeks(SIGNAL, "TXO", 0.24).vega * 50
    assert abs(tape.run().open_books["gross_pnl"].item()) < 0.005 * alone


@pytest.mark.parametrize("right", ["call", "put"])
def test_only_the_corrected_hedge_has_no_money_delta(right):
    # Strikes unequally far from the money leave the two options' deltas well apart.
    tape = signalled(right=right[0].upper(), forward={"TXO": 20_095.0, "TEO": 1000.1})
    one_lot = abs(tape.greeks(SIGNAL, "TXO", 0.24).delta) * 50 * 20_095 * 1e-4
    tape.forward = {name: level * (1 + 1e-4) for name, level in tape.forward.items()}
    tape.both(f"{SIGNAL}:01", txo=0.24)
    moved = {
        hedge: abs(tape.run(hedge=hedge, right=right, beta=1).open_books["gross_pnl"].item())
        for hedge in ("vega", "delta_vega", "as_printed")
    }
    assert moved["delta_vega"] < 0.002 * one_lot
    assert 0.1 * one_lot < moved["vega"] < 0.5 * one_lot
    assert moved["as_printed"] > 10 * one_lot


def test_the_printed_hedge_is_the_papers_formula():
    tape = signalled()
    one, two = tape.greeks(SIGNAL, "TXO", 0.24), tape.greeks(SIGNAL, "TEO", 0.25)
    lots = (1 - 0.8 * one.vega / two.vega) * one.delta / 4
    assert fills(tape.run(hedge="as_printed"))[2] == ("06 09:00", "TX", pytest.approx(lots))


def test_beta_is_measured_on_the_futures():
    tape = Tape()
    for n, time in enumerate(f"2024-03-0{day} {hour[:2]}:30" for day in (4, 5) for hour in HOURS):
        move = 0.001 * (n % 3)
        tape.add(time, "TX", 20_050 * math.exp(move), 1)
        tape.add(time, "TE", 1002 * math.exp(1.5 * move), 1)
    tape.both(SIGNAL, txo=0.24)
    measured, given, plain = (
        fills(tape.run(hedge="delta_vega", beta=beta))[2][2] for beta in (None, 1.5, 1)
    )
    assert measured == pytest.approx(given) != pytest.approx(plain)
    assert warned(signalled().run(hedge="delta_vega"), "no beta") == 1


def test_no_pair_without_an_armed_bucket_a_large_edge_and_a_timely_match():
    unarmed = signalled(armed=False)
    small = Tape()
    small.both(SIGNAL, txo=0.2005)
    late = Tape()
    late.option(SIGNAL, "TEO")
    late.option("2024-03-06 09:10:01", "TXO", 0.24)
    other_strike = Tape()
    other_strike.option(SIGNAL, "TEO")
    other_strike.arm(SIGNAL)
    at_night = Tape()
    at_night.both("2024-03-05 16:00", txo=0.24)
    at_night.futures(SIGNAL)
    for tape in (unarmed, small, late, other_strike, at_night):
        assert tape.run().orders.empty
    assert len(small.run(threshold=10).fills) == len(late.run(match_minutes=11).fills) == 2


def still_dear(tape, days=("06", "07", "08", "11", "12")):
    for day in days:
        for hour in HOURS:
            tape.both(f"2024-03-{day} {hour[:2]}:20", txo=0.24)
    return tape


@pytest.mark.parametrize(("exit", "time"), [("one_day", "07 09:20"), ("three_days", "11 09:20")])
def test_a_timed_exit_takes_the_first_match_after_so_many_trading_days(exit, time):
    result = still_dear(signalled()).run(exit=exit)
    assert (closed_at(result)[0], result.trades["outcome"][0]) == (time, "time up")


def test_the_reversion_exit_follows_the_fitted_slope():
    # These halve their distance from -0.004 each bucket, so a spread of 0.05 needs 2.3 buckets.
    wobbles = [0.02 * 0.5**n - 0.004 for n in range(10)]
    tape = Tape(wobbles=wobbles)
    tape.both(SIGNAL, txo=0.25)
    assert closed_at(still_dear(tape).run(exit="reversion_time"))[0] == "06 11:20"


def test_with_no_steady_reversion_it_waits_for_the_spread():
    tape = still_dear(signalled(wobbles=[0.001 * (-1) ** n for n in range(10)]), ["06"])
    tape.both("2024-03-07 11:00", txo=0.19)
    result = tape.run(exit="reversion_time")
    assert (closed_at(result), warned(result, "no steady reversion")) == (["07 11:00"], 1)


def test_a_spread_that_never_closes_is_held_to_expiry():
    tape = signalled()
    for day in pd.bdate_range("2024-03-07", "2024-03-20"):
        tape.futures(day + pd.Timedelta(hours=13))
    result = tape.run()
    assert result.trades["outcome"].tolist() == ["expired"]
    assert result.fills["cause"].tolist() == ["trade"] * 2 + ["expiry"] * 2


def test_capital_sets_the_size():
    levels = {"TXO": {"A": 25_000, "B": 13_000}, "TEO": {"A": 21_000, "B": 11_000}}
    tape = Tape()
    _, teo = tape.both(SIGNAL, txo=0.24)
    eta = fills(tape.run())[1][2]
    result = tape.run(capital=1e6, settings={"margin": {"levels": levels}})
    # The short call's premium is received and then held as margin; it is 50 points out.
    assert fills(result)[0][2] == pytest.approx(-1e6 / (25_000 - 50 * 50 + eta * teo * 1000))


def test_realistic_fills_work_the_thin_leg_first_on_later_prints():
    tape = signalled()
    tape.option("2024-03-06 09:02", "TXO", 0.24)
    tape.option("2024-03-06 09:05", "TEO", lots=3)
    tape.option("2024-03-06 09:06", "TXO", 0.24)
    tape.option("2024-03-06 09:20", "TEO")
    tape.option("2024-03-06 09:21", "TXO", 0.24)
    tape.both("2024-03-06 09:40", txo=0.19)
    tape.option("2024-03-06 09:41", "TXO", 0.19)
    tape.option("2024-03-06 09:42", "TEO")
    tape.option("2024-03-06 09:43", "TXO", 0.19)
    assert fills(tape.run(REALISTIC, lots=10)) == [
        ("06 09:05", "TEO", 3),
        ("06 09:06", "TXO", -4),
        ("06 09:20", "TEO", 5),
        ("06 09:21", "TXO", -6),
        ("06 09:42", "TEO", -8),
        ("06 09:43", "TXO", 10),
    ]


def test_a_thin_leg_that_never_fills_leaves_nothing_behind():
    tape = signalled()
    tape.option("2024-03-06 09:05", "TXO", 0.24)
    tape.option("2024-03-06 09:31", "TEO")
    result = tape.run(REALISTIC, lots=10)
    assert (fills(result), warned(result, "A signal was missed")) == ([], 1)


def test_a_part_fill_is_hedged_in_proportion():
    tape = signalled()
    tape.option("2024-03-06 09:05", "TEO", lots=4)
    tape.option("2024-03-06 09:06", "TXO", 0.24)
    tape.both("2024-03-06 09:40", txo=0.24)
    result = tape.run(REALISTIC, lots=10)
    assert fills(result) == [("06 09:05", "TEO", 4), ("06 09:06", "TXO", -5)]
    assert warned(result, "part of its size") == 1


def test_a_leg_left_unfilled_unwinds_the_other_and_says_so():
    tape = signalled()
    tape.option("2024-03-06 09:05", "TEO")
    tape.option("2024-03-06 09:36", "TXO", 0.24)
    tape.option("2024-03-06 11:00", "TEO", 0.24)
    result = tape.run(REALISTIC, lots=10)
    assert fills(result) == [("06 09:05", "TEO", 8), ("06 11:00", "TEO", -8)]
    assert result.trades["outcome"].tolist() == ["leg unfilled"]
    assert warned(result, "A leg was left unfilled") == 1


def test_a_leg_refused_for_margin_unwinds_the_other():
    tape = signalled()
    for minute in ("09:05", "09:06", "09:40"):
        tape.both(f"2024-03-06 {minute}", txo=0.24)
    result = tape.run(REALISTIC, lots=10, settings={"margin": "taifex", "cash": 200_000})
    assert fills(result) == [("06 09:05", "TEO", 8), ("06 09:40", "TEO", -8)]
    assert warned(result, "could not margin") == warned(result, "A leg was left unfilled") == 1


def test_after_a_liquidation_it_places_no_more_orders_for_the_pair():
    tape = signalled()
    for minute in ("09:05", "09:06"):
        tape.both(f"2024-03-06 {minute}", txo=0.24)
    for minute in ("09:10", "09:20", "09:25"):
        tape.both(f"2024-03-06 {minute}", txo=1.5)
    result = tape.run(REALISTIC, lots=10, settings={"margin": "taifex", "cash": 850_000})
    assert result.trades["outcome"].tolist() == ["liquidated"]
    assert result.fills["cause"].tolist() == ["trade"] * 2 + ["liquidation"] * 2


def test_a_pair_is_held_through_teos_change_of_size():
    tape = Tape(("2025-12-03", "2025-12-04"), "2025-12-17 13:30")
    entry = [tape.both(f"2025-12-05 09:0{minute}", txo=0.24) for minute in range(3)]
    tape.both("2025-12-08 09:00", txo=0.19)
    _, teo_1 = tape.both("2025-12-08 09:01", txo=0.19, lots=16)
    txo_1, teo_2 = tape.both("2025-12-08 09:02", txo=0.19, lots=16)
    txo_2 = tape.option("2025-12-08 09:03", "TXO", 0.19)
    result = tape.run(REALISTIC, lots=10)
    assert [fill[1:] for fill in fills(result)] == [
        ("TEO", 8), ("TXO", -10), ("TEO", -16), ("TEO", -16), ("TXO", 5), ("TXO", 5),
    ]  # fmt: skip
    teo = 4000 * (teo_1 + teo_2) - 8000 * entry[1][1]
    txo = 500 * entry[2][0] - 250 * (txo_1 + txo_2)
    assert result.trades["gross_pnl"].item() == pytest.approx(teo + txo)


def test_after_the_change_of_size_a_pair_takes_four_times_the_teo():
    lots = []
    for days, signal, expires in [
        (("2025-11-05", "2025-11-06"), "2025-11-07 09:00", "2025-11-19 13:30"),
        (("2025-12-08", "2025-12-09"), "2025-12-10 09:00", "2025-12-17 13:30"),
    ]:
        tape = Tape(days, expires)
        tape.both(signal, txo=0.24)
        lots.append(fills(tape.run())[1][2])
    assert lots[1] / lots[0] == pytest.approx(4, rel=0.002)


def test_unsorted_ticks_give_the_same_trades_and_are_counted():
    tape = still_dear(signalled())
    clean = tape.run(exit="one_day")
    shuffled = tape.run(exit="one_day", frame=tape.frame().sample(frac=1, random_state=1))
    pd.testing.assert_frame_equal(shuffled.fills, clean.fills)
    assert warned(shuffled, "out of time order") > warned(clean, "out of time order") == 0


def test_doubled_ticks_give_the_same_trades_and_are_counted():
    tape = still_dear(signalled())
    frame = tape.frame().drop_duplicates()
    clean, doubled = (tape.run(frame=frame.loc[frame.index.repeat(n)]) for n in (1, 2))
    pd.testing.assert_frame_equal(doubled.fills, clean.fills)
    assert (warned(clean, "repeated"), warned(doubled, "repeated")) == (0, len(frame))


def test_a_day_with_no_teo_trade_is_skipped_and_counted():
    tape = Tape()
    for hour in HOURS:
        tape.option(f"2024-03-06 {hour}", "TXO", 0.3)
    result = tape.run()
    assert warned(result, "A day had no usable TEO trade") == 1
    assert warned(result, "A bucket was skipped: it had no usable TEO trade") == 5
    assert warned(result, "no usable TXO") == 0
    assert result.records.count()[["iv_TXO", "iv_TEO"]].tolist() == [15, 10]


def test_trades_with_no_future_before_them_or_no_iv_are_left_out_and_counted():
    tape = Tape()
    tape.add("2024-03-06 08:50", "TXO", 900, 1, 20_100, "C")
    tape.add("2024-03-06 08:50", "TEO", 90, 1, 1005, "C")
    tape.both(SIGNAL)
    tape.add("2024-03-06 09:01", "TXO", 10, 1, 19_500, "C")  # below its intrinsic value
    result = tape.run()
    assert warned(result, "before any trade of their future") == 2
    assert warned(result, "A TXO price outside its bounds") == 1
    last = result.records.dropna().iloc[-1]
    assert (last["iv_TXO"], last["iv_TEO"]) == pytest.approx((0.2, 0.25))


def test_a_bucket_weighs_iv_by_vega_and_volume_within_the_band():
    tape = Tape()
    trades = [("08:45", 0.21, 7, 20_100), ("09:45", 0.3, 2, 20_900)]
    for time, iv, lots, strike in [*trades, ("09:00", 0.9, 50, 21_100), ("09:46", 0.9, 50, 20_100)]:
        tape.option(f"2024-03-06 {time}", "TXO", iv, lots, strike)
    weights = [
        lots * black76_greeks(*tape.terms(f"2024-03-06 {time}", "TXO", strike), iv, True).vega
        for time, iv, lots, strike in trades
    ]
    found = tape.run().records.loc["2024-03-06 09:45", "iv_TXO"]
    assert found == pytest.approx(np.average([0.21, 0.3], weights=weights))


def test_days_before_the_period_warm_it_up():
    tape = still_dear(signalled())
    warmed = tape.run(exit="one_day", settings={"start": "2024-03-06"})
    pd.testing.assert_frame_equal(warmed.fills, tape.run(exit="one_day").fills)
    assert len(warmed.fills) > 4
