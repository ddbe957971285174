from datetime import time

import pandas as pd
import pytest

from backtester import DataError, StrategyError
from tests.markets import filled, final, future, index, market, option, play, trade, warned

SELL = {("close", 0): trade("TXO", -1)}
INDEX = index([20_000] * 12 + [19_500, 19_400])


def test_a_holiday_moves_the_expiry_and_it_settles_once():
    days = ["2004-01-15", "2004-01-16", "2004-01-27", "2004-01-28", "2004-01-29"]
    data = market(
        options=[
            option([90, 95, 120], 6_200, "C", expiry="200401", days=days),
            option([9] * 5, 7_000, "C", expiry="200402", days=days),
        ],
        settlements=final(6_350, expiry="200401"),
    )
    result = play(data, {("close", 0): lambda s, m: s.sell(m.chain("TXO").expiring())})
    assert filled(result) == [(15, -1, 90), (28, 1, 150)]
    assert str(result.fills["time"][1]) == "2004-01-28 09:15:00+08:00"


def test_txo_200401_on_the_real_files(taiwan):
    steps = {("close", 0): lambda s, m: s.sell(m.chain("TXO").expiring("200401").at_the_money())}
    result = play(taiwan, steps, start="2004-01-15", end="2004-02-05")
    ((when, expired, _),) = result.script.seen("expiry")
    assert (str(when.date()), str(expired.expiries[0].last_trading_day)) == (
        "2004-01-28",
        "2004-01-27",
    )
    assert result.fills["cause"].tolist() == ["trade"] * 2 + ["expiry"] * 2


def test_a_missing_final_price_is_an_error_that_names_the_way_out():
    data = market(options=option([100] * 13, 20_000, "P"), index=INDEX)
    with pytest.raises(DataError, match=r"TXO 202403 20000P.*missing_settlement: index"):
        play(data, SELL)
    for fallback, price in (("index", 500), ("last_mark", 100)):
        result = play(data, SELL, missing_settlement=fallback)
        assert filled(result)[-1] == (20, 1, price)
        assert warned(result, "No official final settlement") == 1


def test_every_leg_settles_at_the_official_price_not_the_close():
    data = market(
        options=[option([100] * 13, 20_000, "P"), option([100] * 13, 19_000, "C")],
        futures=future([20_000] * 13),
        index=INDEX,
        settlements=final(19_555),
    )
    result = play(data, {("close", 0): lambda s, m: s.buy([m.chain("TXO"), m.chain("TX")])})
    settled = result.fills[result.fills["cause"] == "expiry"].set_index("contract")["price"]
    assert settled.to_dict() == {
        "TX 202403": 19_555,
        "TXO 202403 19000C": 555,
        "TXO 202403 20000P": 445,
    }


def test_a_leg_with_no_quote_keeps_a_flagged_mark():
    data = market(
        options=option([100, None, None, None, 80], 20_000, "P"),
        index=index([20_000, 20_000, 19_700, 20_000, 20_000]),
    )
    result = play(data, SELL)
    assert result.marks["mark"].tolist() == [100, 100, 300, 100, 80]
    assert warned(result, "had no price") == 3


@pytest.mark.parametrize("index_days", [INDEX, INDEX.drop(12)])
def test_a_loss_survives_missing_rows_on_expiry_day(index_days):
    options = [
        option([100] * 11, 20_000, "P"),
        option([9] * 14, 15_000, "P", expiry="202404").drop(12),
    ]
    data = market(options=options, index=index_days, settlements=final(19_000, date="2024-03-20"))
    result = play(data, {("close", 0): lambda s, m: s.sell(m.chain("TXO").expiring())})
    assert result.trades["net_pnl"].tolist() == [(100 - 1_000) * 50]


def test_orders_in_an_expired_contract_are_withdrawn():
    data = market(futures=[future([100] * 13), future([100] * 14, expiry="202404")])
    result = play(
        data,
        {("close", 12): lambda s, m: s.buy(m.chain("TX").expiring(), until_filled=True)},
        fills="realistic",
    )
    assert result.fills.empty
    assert warned(result, "stopped trading") == 1


def test_spx_settles_on_the_open_and_spxw_on_the_close():
    days = pd.bdate_range("2024-03-13", "2024-03-15")
    terms = {"expiry": "2024-03-15", "days": days}
    data = market(
        options=[
            option([9, 9], 5_000, "C", "SPX", **terms),
            option([9, 9, 9], 5_000, "C", "SPXW", **terms),
        ],
        index=index([5_000, 5_000, 5_030], "SPX_INDEX", open=5_010, days=days),
    )
    steps = {("close", 0): lambda s, m: s.buy([m.chain("SPX"), m.chain("SPXW")])}
    fills = play(data, steps, missing_settlement="index").fills[2:]
    assert fills["price"].tolist() == [10, 30]
    assert fills["time"].dt.strftime("%d %H:%M %z").tolist() == ["15 09:30 -0400", "15 16:15 -0400"]


def test_each_teo_lot_becomes_four_on_2025_12_08():
    days = pd.bdate_range("2025-12-04", "2025-12-09")
    data = market(options=option([20, 21, 21, 23], 1_600, "C", "TEO", "202512", days=days))
    result = play(data, {("close", 0): trade("TEO", 2), ("close", 3): lambda s, m: s.close()})
    assert filled(result) == [(4, 2, 20), (9, -8, 23)]
    assert (result.equity["equity"] - 5e6).tolist() == [0, 2_000, 2_000, 6_000]
    assert result.attribution()["total"].tolist() == pytest.approx([0, 2_000, 0, 4_000])
    assert warned(result, "TEO changed size") == 1


def test_an_index_hedge_can_end_at_the_final_price_and_only_end():
    data = market(options=option([100] * 13, 20_000, "P"), index=INDEX, settlements=final(19_555))
    steps = {**SELL, ("close", 1): trade("TAIEX", -20)}
    result = play(data, {**steps, "expiry": lambda s, m: s.close(at="final")})
    assert filled(result)[-1] == (20, 20, 19_555)
    for misuse in (
        {"expiry": trade("TAIEX", 21, at="final")},
        {("close", 2): trade("TAIEX", 20, at="final")},
    ):
        with pytest.raises(StrategyError, match="only in on_expiry"):
            play(data, {**steps, **misuse})


def test_a_roll_in_on_expiry_gets_the_next_month():
    data = market(
        futures=[future([100] * 13), future([110] * 14, expiry="202404")], settlements=final(105)
    )
    buy = lambda s, m: s.buy(m.chain("TX").expiring())  # noqa: E731
    assert filled(play(data, {("close", 0): buy, "expiry": buy})) == [
        (4, 1, 100),
        (20, -1, 105),
        (20, 1, 110),
    ]


def test_an_order_after_half_past_one_misses_the_expiring_contract():
    data = market(futures=future([100], days=["2024-03-20"]))
    steps = {"start": lambda s, m: s.schedule(lambda m: trade()(s, m), at=time(13, 40))}
    assert play(data, steps, fills="realistic").fills.empty


def test_a_friday_missing_from_the_data_is_no_cboe_holiday():
    days = ["2024-03-14", "2024-03-18"]
    held = option([9], 5_000, "C", "SPXW", "2024-03-15", days=days)
    later = option([9, 9], 5_000, "C", "SPXW", "2024-03-22", days=days)
    data = market(options=[held, later], settlements=final(5_100, "SPXW", "2024-03-15"))
    result = play(data, {("close", 0): lambda s, m: s.buy(m.chain("SPXW").expiring())})
    assert filled(result) == [(14, 1, 9), (18, -1, 100)]
