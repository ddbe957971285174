"""The doubt table: each kind of case, with its money worked out by hand."""

import pandas as pd
import pytest

from backtester import Result
from tests.broker.sketches import CALM, EVE, FIRST_BAR, each, minutes, run, tx, txo
from tests.conftest import ROOT
from tests.markets import DAYS, future, index, market, option, play, trade

FAR, FIRST = "Fills far from other prices", "Fills at a first trade"
SIZED, UNTRADED = "Fills sized by later volume", "Fills with no trade that day"
RANGE, STALE = "Ambiguous ranges", "Stale marks"
DAY = (CALM, 20_080, 19_950, 20_010)


def cases(result, kind):
    rows = result.doubt_cases[result.doubt_cases["doubt"] == kind]
    return rows[["lots", "price", "against", "pnl"]].to_numpy().tolist()


def stray_open(lots=1):
    data = txo(600, 1_300, 600, 1_250, calm=1_200, volume=40, settlement=[1_200, 1_260])
    return run({EVE: trade("TXO", lots)}, options=data)


def test_an_ordinary_fill_is_in_no_doubt():
    for how in ({}, {"limit": 19_970}, {"stop": 20_030}, {"at": "close"}):
        result = run({EVE: trade(**how)}, futures=tx(*DAY))
        assert (len(result.fills), len(result.doubts)) == (1, 0)
    assert "Doubt" not in str(result)


@pytest.mark.parametrize(("lots", "price"), [(2, 605), (-2, 595)])
def test_a_stray_open_is_a_first_trade_and_far_from_the_rest(lots, price):
    case = [[lots, price, 1_260, lots * (1_260 - price) * 50]]
    assert (cases(stray_open(lots), FAR), cases(stray_open(lots), FIRST)) == (case, case)


@pytest.mark.parametrize(("bid", "is_far"), [(340, True), (790, True), (800, False)])
def test_a_stub_bid_is_far_from_the_days_trades(bid, is_far):
    data = txo(1_100, 1_200, 1_060, 1_150, calm=1_100, bid=bid, ask=1_300, settlement=1_150)
    result = run({EVE: trade("TXO", -1, at="close")}, options=data)
    assert cases(result, FAR) == [[-1, bid, 1_150, (bid - 1_150) * 50]] * is_far


def test_a_fill_capped_by_the_days_volume():
    result = run({EVE: trade(lots=50)}, futures=tx(*DAY, volume=200))
    assert cases(result, SIZED) == [[20, 20_001, 20_010, 20 * 9 * 200]]


def test_a_fill_at_a_quote_with_no_trade():
    data = txo(*[200] * 4, volume=0, bid=190, ask=220)
    result = run({EVE: trade("TXO")}, {"untraded_quotes": True}, options=data)
    assert cases(result, UNTRADED) == [[1, 220, 205, -15 * 50]]


def test_a_bracket_that_one_range_reached_on_both_sides():
    bracket = each(trade(lots=-1, limit=20_040), trade(lots=-1, stop=19_970))
    steps = {("fill", 0): bracket, ("fill", 1): lambda s, m: s.cancel()}
    case = [[-1, 19_969, 20_040, -71 * 200]]
    assert cases(run({EVE: trade(), **steps}, futures=tx(*DAY)), RANGE) == case
    assert cases(run({FIRST_BAR: trade(), **steps}, bars=minutes(DAY)), RANGE) == case


def test_a_jumped_stop_is_set_against_its_own_price():
    result = run({EVE: trade("TXO", stop=210)}, options=txo(200, 300, 180, 220, volume=50))
    assert cases(result, RANGE) == [[1, 301, 210, -91 * 50]]


def test_a_stale_spell_is_one_case_against_the_next_real_price():
    tables = {"options": option([200, None, None, 150], 21_000, "C"), "index": index([CALM] * 4)}
    result = play(market(**tables), {EVE: trade("TXO", -2)})
    assert cases(result, STALE) == [[-2, 200, 150, 2 * 50 * 50]]


def test_a_mark_that_is_stale_at_the_end_puts_the_whole_position_in_doubt():
    tables = {"options": option([200, 170, None], 21_000, "C"), "futures": future([CALM] * 3)}
    assert cases(play(market(**tables), {EVE: trade("TXO")}), STALE) == [[1, 200, 170, -30 * 50]]


def test_an_estimated_settlement_is_set_against_the_entry():
    days = DAYS[-4:]
    tables = {"futures": future([CALM] * 2, days=days), "index": index([20_100] * 4, days=days)}
    result = play(market(**tables), {EVE: trade(lots=-1)}, missing_settlement="index")
    assert cases(result, "Estimated settlements") == [[-1, CALM, 20_100, -100 * 200]]


def test_gains_and_losses_both_count_as_at_stake_and_the_ten_largest_are_kept():
    moves = [0, *(n * (-1) ** n for n in range(1, 13))]
    data = option([200 + move for move in moves], CALM, "C", expiry="202404", open=200)
    result = run({"close": trade("TXO")}, {"slippage_ticks": 0}, options=data)
    assert result.doubts.to_numpy().tolist() == [[FIRST, 12, 6 * 50, 78 * 50]]
    assert result.doubt_cases["pnl"].tolist() == [50 * move for move in moves[:2:-1]]


def test_the_table_is_shown_and_saved(tmp_path):
    result = stray_open()
    loaded = Result.load(result.save(tmp_path / "run"))
    pd.testing.assert_frame_equal(loaded.doubts, result.doubts, check_categorical=False)
    pd.testing.assert_frame_equal(loaded.doubt_cases, result.doubt_cases, check_categorical=False)
    for text in (str(result), str(loaded), (tmp_path / "run" / "report.html").read_text()):
        assert FAR in text and "32,750" in text


def test_format_1_says_that_doubt_was_not_measured_even_when_saved_again(tmp_path):
    result = Result.load(ROOT / "tests" / "reports" / "saved" / "format-1")
    for each_time in (result, Result.load(result.save(tmp_path / "again"))):
        assert each_time.doubts.empty and each_time.doubt_cases.empty
        assert "Not measured" in str(each_time)


def test_a_run_saved_in_format_2_still_opens():
    """Never write this folder again: it stands for what users have on their disks."""
    folder = ROOT / "tests" / "reports" / "saved" / "format-2"
    result, saved = Result.load(folder), pd.read_csv(folder / "doubt_cases.csv")
    assert result.doubt_cases["pnl"].tolist() == saved["pnl"].tolist()
    assert result.doubts["pnl"].sum() == pytest.approx(saved["pnl"].sum())
    assert "Doubt, in money" in str(result)
