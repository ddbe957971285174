"""The same four invented quotes, as each vendor describes its files."""

import io

import pandas as pd
import pyarrow as pa
import pytest

from backtester.errors import DataError
from data_feeds import load
from tests.data_feeds.samples import lines, write

QUOTE = "time product expiry strike right bid ask bid_size ask_size"
EXPECTED = [  # summer time began between the two days
    "2024-03-08 09:31:00 SPXW 2024-03-11 5055 C 12.3 12.6 14 25",
    "2024-03-08 09:31:00 SPXW 2024-03-11 5055 P 0 0.05 0 310",
    "2024-03-11 16:00:00 SPXW 2024-03-11 5055 C 1.05 1.2 3 7",
    "2024-03-11 16:00:00 SPXW 2024-03-11 5055 P - - 0 0",
]
DATASHOP = """\
underlying_symbol,quote_datetime,root,expiration,strike,option_type,open,high,low,close,\
trade_volume,bid_size,bid,ask_size,ask,underlying_bid,underlying_ask,active_underlying_price
^SPX,2024-03-08 09:31:00,SPXW,2024-03-11,5055.000,C,0,0,0,0,0,14,12.30,25,12.60,5060,5062,5061.4
^SPX,2024-03-08 09:31:00,SPXW,2024-03-11,5055.000,P,0,0,0,0,0,0,0.00,310,0.05,5060,5062,5061.4
^SPX,2024-03-11 16:00:00,SPXW,2024-03-11,5055.000,C,1,1,1,1,2,3,1.05,7,1.20,0,0,5056.1
^SPX,2024-03-11 16:00:00,SPXW,2024-03-11,5055.000,P,0,0,0,0,0,0,0.00,0,0.00,0,0,5056.1
"""
OPTIONSDX = """\
[QUOTE_UNIXTIME], [QUOTE_READTIME], [QUOTE_DATE], [QUOTE_TIME_HOURS], [UNDERLYING_LAST], \
[EXPIRE_DATE], [C_VOLUME], [C_LAST], [C_SIZE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK], \
[P_SIZE], [P_LAST], [P_VOLUME]
1709908260, 2024-03-08 09:31, 2024-03-08, 9.516667, 5061.00, 2024-03-11, , 0.00, 14 x 25, 12.30, \
12.60, 5055.00, 0.00, 0.05, 0 x 310, 0.00, 1
1710187200, 2024-03-11 16:00, 2024-03-11, 16.000000, 5056.10, 2024-03-11, 2, 1.00, 3 x 7, 1.05, \
1.20, 5055.00, 0.00, 0.00, 0 x 0, 0.00, 1
"""
THETADATA = """\
symbol,expiration,strike,right,timestamp,bid_size,bid_exchange,bid,bid_condition,ask_size,\
ask_exchange,ask,ask_condition
SPXW,2024-03-11,5055.000,CALL,2024-03-08T09:31:00.000,14,5,12.30,50,25,5,12.60,50
SPXW,2024-03-11,5055.000,CALL,2024-03-11T16:00:00.000,3,5,1.05,50,7,5,1.20,50
SPXW,2024-03-11,5055.000,PUT,2024-03-08T09:31:00.000,0,5,0.00,50,310,5,0.05,50
SPXW,2024-03-11,5055.000,PUT,2024-03-11T16:00:00.000,0,5,0.00,50,0,5,0.00,50
"""
THETADATA_V2 = """\
root,expiration,strike,right,ms_of_day,bid_size,bid_exchange,bid,bid_condition,ask_size,\
ask_exchange,ask,ask_condition,date
SPXW,20240311,5055000,C,34260000,14,5,12.30,50,25,5,12.60,50,20240308
SPXW,20240311,5055000,C,57600000,3,5,1.05,50,7,5,1.20,50,20240311
SPXW,20240311,5055000,P,34260000,0,5,0.00,50,310,5,0.05,50,20240308
SPXW,20240311,5055000,P,57600000,0,5,0.00,50,0,5,0.00,50,20240311
"""
_DATABENTO = "ts_recv,ts_event,rtype,bid_px_00,ask_px_00,bid_sz_00,ask_sz_00,symbol\n"
DATABENTO = f"""{_DATABENTO}\
2024-03-08T14:31:00.000000000Z,2024-03-08T14:30:02.500000000Z,193,12.300000000,12.600000000,14,25,\
SPXW  240311C05055000
2024-03-08T14:31:00.000000000Z,,193,,0.050000000,0,310,SPXW  240311P05055000
2024-03-11T20:00:00.000000000Z,,193,1.050000000,1.200000000,3,7,SPXW  240311C05055000
2024-03-11T20:00:00.000000000Z,,193,,,0,0,SPXW  240311P05055000
"""
DATABENTO_RAW = f"""{_DATABENTO}\
1709908260000000000,1709908202500000000,193,12300000000,12600000000,14,25,SPXW  240311C05055000
1709908260000000000,{2**64 - 1},193,{2**63 - 1},50000000,0,310,SPXW  240311P05055000
1710187200000000000,{2**64 - 1},193,1050000000,1200000000,3,7,SPXW  240311C05055000
1710187200000000000,{2**64 - 1},193,{2**63 - 1},{2**63 - 1},0,0,SPXW  240311P05055000
"""
SAMPLES = {
    "datashop.csv": DATASHOP,
    "spx_01x_202403.txt": OPTIONSDX,
    "theta.csv": THETADATA,
    "theta_v2.csv": THETADATA_V2,
    "databento.csv": DATABENTO,
    "databento_raw.csv": DATABENTO_RAW,
}


def shown(data, columns=QUOTE):
    return [line for day in data.quotes.days for line in lines(data.quotes.read(day), columns)]


@pytest.mark.parametrize("name", SAMPLES)
def test_each_vendor_gives_the_same_quotes_as_text_parquet_or_a_frame(tmp_path, name):
    path = write(tmp_path, SAMPLES[name], name)
    assert shown(load(path)) == shown(load(path)) == EXPECTED  # the second from the cache
    frame = pd.read_csv(path, skipinitialspace=True)
    frame.to_parquet(path)
    assert shown(load(path)) == EXPECTED
    from_frame = load(tables=[{"path": frame, "set": {"product": "SPXW"}}]).quotes
    assert sorted(lines(from_frame, QUOTE)) == EXPECTED


@pytest.mark.parametrize("name", ["datashop.csv", "spx_01x_202403.txt"])
def test_the_underlying(tmp_path, name):
    data = load(write(tmp_path, SAMPLES[name], name))
    assert shown(data, "underlying") == ["5061", "5061", "5056.1", "5056.1"]


def test_optionsdx_is_intraday_if_it_has_a_morning_or_a_strike_twice_in_a_day(tmp_path):
    afternoon = OPTIONSDX.replace("09:31", "15:00").replace("9.516667", "15.0")
    data = load(write(tmp_path, afternoon, "spx_eod_202403.txt"))
    assert data.quotes is None and len(data.options) == 4
    data = load(write(tmp_path, afternoon.replace("03-08", "03-11"), "spx_eod_202403.txt"))
    assert data.options is None and len(shown(data)) == 4


def test_databento_as_it_is_delivered_and_as_its_client_saves_it(tmp_path):
    packed = pa.compress(DATABENTO.encode(), "zstd", asbytes=True)
    assert shown(load(write(tmp_path, packed, "opra.cbbo-1m.csv.zst"))) == EXPECTED
    with pytest.raises(DataError, match="damaged or cut short"):
        load(write(tmp_path, packed[:-9], "opra.cbbo-1m.csv.zst"))
    frame = pd.read_csv(io.StringIO(DATABENTO), index_col="ts_recv", parse_dates=True)
    frame.to_parquet(tmp_path / "opra.parquet")
    assert shown(load(tmp_path / "opra.parquet")) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (DATABENTO_RAW.replace("1709908260000000000", "1.70991E+18"), "line 2.*19 digits"),
        (DATABENTO.replace("240311P", "241311P"), "line 3, column symbol.*not an OCC symbol"),
        (DATABENTO.replace("SPXW  240311", "ESH4 "), "no OCC option symbol"),
        (DATABENTO.replace(",symbol", ",other"), "looks like Databento quotes.*symbol"),
        (b"DBN\x02\x64\x00\x00\x00OPRA.PILLAR", "DBN. Save it as CSV"),
        (THETADATA_V2.replace("5055000", "5055.0"), "line 2, column strike.*tenths of a cent"),
        (THETADATA_V2.replace("57600000", "97600000"), "line 3, column ms_of_day"),
        (OPTIONSDX.replace("3 x 7", "3 or 7"), r"line 3, column \[C_SIZE\].*like 12 x 30"),
        (DATASHOP.replace("1.05", "-1.05"), "line 4: bid is -1.05"),
        (DATASHOP.replace("5055.000,P", ",P"), "line 3: strike is missing"),
        (DATASHOP.replace("2024-03-08", "08/03/2024").replace("2024-03-11", "11/03/2024"), "first"),
    ],
    ids=range(11),
)
def test_what_is_refused(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        load(write(tmp_path, content, "spx_01x_202403.txt"))
