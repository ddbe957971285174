import pandas as pd
import pytest

from backtester import DataError, Store
from tests.markets import bars, filled, final, future, index, market, option, play, trade, warned

GOOD = option([50, 60], 20_000, "C")


@pytest.mark.parametrize(
    "ordinary",
    [
        GOOD.rename(columns=str.title),
        GOOD.set_index("date"),
        GOOD.set_index("date", drop=False),
        GOOD.assign(date=["2024-03-04T00:00:00+08:00", "2024-03-05T00:00:00+08:00"]),
        GOOD.iloc[::-1],
        pd.concat([GOOD, GOOD]),
        GOOD.assign(right="call", expiry=202403),
        GOOD.assign(expiry=pd.Timestamp("2024-03-20")),
        GOOD.assign(date=GOOD["date"].dt.date),
        GOOD.assign(date=GOOD["date"].dt.tz_localize("Asia/Taipei")),
        GOOD.assign(date=[20240304, 20240305]),
        GOOD.astype(str),
        GOOD.convert_dtypes(),
    ],
)
def test_ordinary_frames_give_the_clean_result(ordinary):
    assert filled(play(market(options=ordinary), {"close": trade("TXO")})) == [
        (4, 1, 50),
        (5, 1, 60),
    ]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"options": GOOD.drop(columns="strike")}, "no 'strike' column"),
        ({"options": GOOD.assign(close=["50", "n/a"])}, "row 1, column 'close': cannot use 'n/a'"),
        ({"options": GOOD.assign(close=-1)}, "cannot be negative"),
        ({"options": GOOD.assign(date="03/04/2024")}, "like 2024-01-31"),
        ({"options": GOOD.assign(right="X")}, "Write C for a call"),
        ({"options": GOOD.assign(product="TX0")}, "Unknown product"),
        ({"options": GOOD.assign(product="TX")}, "TX is of kind 'future'"),
        ({"options": [GOOD, GOOD.assign(close=1)]}, "two different rows on 2024-03-04"),
        ({"options": GOOD, "futures": future([9], "VX")}, "mixes TXO"),
        ({"options": GOOD, "settlements": [final(1), final(2)]}, "two final prices"),
        (
            {
                "options": GOOD,
                "rates": pd.DataFrame({"date": ["2024-01-01"], "days": 30, "rate": 2}),
            },
            "0.02 for 2%",
        ),
        (
            {
                "options": GOOD.assign(
                    date=GOOD["date"].dt.tz_localize("Asia/Taipei").dt.tz_convert("UTC")
                )
            },
            "exchange's time zone",
        ),
        ({"bars": bars(("2024-03-04 09:00", 0, 0, 0, 0))}, "cannot be 0"),
        ({}, "no prices"),
    ],
)
def test_bad_frames(tables, message):
    with pytest.raises(DataError, match=message):
        Store(market(**tables))


def test_an_unused_column_is_reported():
    assert warned(play(market(options=GOOD.assign(bids=1)), {}), "not used: bids") == 1


def test_the_level_beside_the_quotes_outranks_the_index_close():
    data = market(options=GOOD.assign(underlying=[20_010, None]), index=index([20_000, 20_100]))
    spots = play(data, {"close": lambda s, m: s.record(spot=m.spot("TXO"))}).records["spot"]
    assert spots.tolist() == [20_010, 20_100]


def test_times_may_span_a_change_of_clocks():
    times = ["2024-03-08T10:00:00-05:00", "2024-03-11T10:00:00-04:00"]
    frame = bars(*[("2024-03-08", 15, 15, 15, 15)] * 2, product="VX").assign(time=times)
    assert [now.isoformat() for now, _ in play(market(bars=frame), {}).script.seen("bar")] == times


def test_history_has_no_price_for_an_untraded_day():
    data = market(futures=future([100, 0, 100], volume=[1, 0, 0]))
    steps = {("close", 2): lambda s, m: s.record(known=(m.history(m.chain("TX")) >= 0).sum())}
    assert play(data, steps).records["known"].tolist() == [1]
