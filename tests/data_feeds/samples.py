"""Small invented files in each layout, and what the tests need to compare their results."""

import io
import zipfile

import pandas as pd

from backtester.market.data import COLUMNS

OPTIONS_HEADER = (
    "交易日期 ,契約,到期月份(週別),履約價,買賣權,開盤價,最高價,最低價,收盤價,成交量,結算價,"
    "未沖銷契約數,最後最佳買價,最後最佳賣價,歷史最高價,歷史最低價"
)
OPTIONS = f"""{OPTIONS_HEADER}
2004/7/13,TXO,200407  ,6000,買權,101,120,95.5,110,12345,111,4321,109,112,300,20
2004/7/13,TXO,200407  ,6000,賣權,0,0,0,0,0,48.5,17,0,52,90,31
2004/7/1,TXO,200408  ,6100,買權,80,81,79,80,3,80,5,78,82,99,70
2004/7/1,AAO,200407  ,44,賣權,0,0,0,0,0,0.29,3,0,0,0,0
"""
LATER_OPTIONS = f"""{OPTIONS_HEADER},是否因訊息面暫停交易,交易時段,漲跌價,漲跌%
2025/10/31,TXO,202510F5,20000.0000,買權,50,61,40,45,70,0,12,44,46,80,30,,一般,-5,-10.00%,
2025/10/31,TXO,202510F5,20000.0000,買權,-,-,-,-,0,-,-,49,-,80,30,,盤後,-,-,
"""
FUTURES = """交易日期 ,契約,交割月份,開盤價,最高價,最低價,收盤價,漲跌價,漲跌%,*成交量,結算價,\
*未沖銷契約數,最後最佳買價,最後最佳賣價,歷史最高價,歷史最低價
2004/7/13,TX ,200407,6001,6060,5990,6050,▲9,▲0.15%,20000,6051,30000,6049,6050,7000,5000
2004/7/13,TE ,200503,-,-,-,-,-,-,-,250.05,7,-,-,-,-
\x20
價差商品
2004/7/13,TX ,200407/200408   ,-9,-7,-11,-8,-,-,4,-,-,-9,-7,-2,-12
*含價差買賣申報之成交量或未沖銷契約量
"""
SETTLEMENTS = """最後結算日,契約月份,商品代號,商品名稱,最後結算價
2015/01/21,201501  ,TX/MTX,臺股期貨/小型臺指期貨,9300
2015/01/07,201501W1,TXO,臺指選擇權,9100.5
"""
TWSE = """
"93 年07月 發行量加權股價指數歷史資料"
"日期","開盤指數","最高指數","最低指數","收盤指數"
" 93/07/01"," 6,000.10"," 6,050.20"," 5,990.30"," 6,040.40"
" 93/07/13"," 6,041.00"," 6,070.00"," 6,001.00"," 6,055.55"
""
"""
_TERMS = ("一個月", "三個月", "六個月", "九個月", "一年期", "二年期", "三年期")
_BANK_HEADER = "銀行,年月," + ",".join(f"定存利率-{term}-固定" for term in _TERMS)
BANKS = f"""{_BANK_HEADER},定存利率-一個月-機動
甲銀行,093/07,1.000,1.10,1.2,1.3,1.4,--,1.6,9

{_BANK_HEADER},定存利率-一個月-機動
乙銀行,093/07,2.000,1.30,1.2,1.3,1.5,1.5,1.6,9
"""
FINMIND = """,date,option_id,contract_date,strike_price,call_put,open,max,min,close,volume,\
settlement_price,open_interest,trading_session
0,2020-01-13,TXO,202001,12000.0,call,20.0,30.0,10.5,25.0,100,0.0,0,after_market
1,2020-01-13,TXO,202001,12000.0,call,26.0,31.0,21.0,22.0,300,22.5,900,position
"""
FINMIND_JSON = """{"msg": "success", "status": 200, "data": [
{"date": "2020-01-13", "futures_id": "MTX", "contract_date": "202001", "open": 12001.0,
 "max": 12050.0, "min": 11990.0, "close": 12040.0, "volume": 9, "settlement_price": 12041.0,
 "open_interest": 50, "trading_session": "position"}]}
"""
DATASHOP = """underlying_symbol,quote_date,root,expiration,strike,option_type,open,high,low,close,\
trade_volume,bid_eod,ask_eod,underlying_bid_eod,underlying_ask_eod,open_interest,delivery_code
^VIX,2016-06-13,VIX,2016-06-15,20.000,C,0.0000,0.0000,0.0000,0.0000,0,0.0000,0.0500,15.0,15.5,6,
^VIX,2016-06-13,VIX,2016-06-15,20.000,P,4.5,4.9,4.4,4.6,10,0.0000,0.0000,15.0,15.5,8,
^VIX,2016-06-13,BVZ,2016-06-15,20.000,C,0,0,0,0,0,0.1,0.2,15.0,15.5,0,
"""
DELTANEUTRAL = """underlying,underlying_last, exchange,optionroot,type,expiration,quotedate,strike,\
last,bid,ask,volume,openinterest,impliedvol
SPX,2700.5,W,SPX180216C02700000,call,02/16/2018,01/02/2018,2700,33.3,40.1,41.2,0,60,0.11
SPX,2700.5,W,SPXW180216C02700000,call,02/16/2018,01/02/2018,2700,41,40.6,41.7,5,70,0
"""
OPTIONSDX = """[QUOTE_DATE], [QUOTE_TIME_HOURS], [UNDERLYING_LAST], [EXPIRE_DATE], [C_IV], \
[C_VOLUME], [C_LAST], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK], [P_LAST], [P_IV], [P_VOLUME]
2023-01-13, 16.00, 4000.0, 2023-01-20, 0.2, 3.0, 45.0, 44.0, 46.0, 4000.0, 41.0, 43.0, 9.0, , \x20
2023-01-13, 16.00, 4000.0, 2023-01-27, 0.2, , 0.0, 64.0, 66.0, 4000.0, 60.0, 62.0, 61.0, 0.21, 2.0
"""
OPTIONMETRICS = """secid,date,symbol,exdate,cp_flag,strike_price,best_bid,best_offer,volume,\
open_interest,impl_volatility,ss_flag,root,ticker,exercise_style,am_set_flag
108105,20050113,SXB.BE,20050219,C,1182500,20.1,21.1,5,50,0.12,0,SXB,SPX,E,1
108105,20180116,SPXW 180216P2700000,20180216,P,2700000,0,0.5,0,9,,0,SPXW,SPX,E,0
108105,20180116,SPX1 180216P2700000,20180216,P,2700000,1,2,0,9,,1,SPX1,SPX,E,1
101594,20180116,AAPL 180216P170000,20180216,P,170000,1,2,0,9,0.3,0,AAPL,AAPL,A,0
"""
VX = """CFE data is provided for information only, as is, with no warranty.
Trade Date,Futures,Open,High,Low,Close,Settle,Change,Total Volume,EFP,Open Interest
01/12/2007,F (Jan 07),0.00,0.00,0.00,0.00,112.00,0.00,0,0,10
01/16/2007,F (Jan 07),110.00,111.00,108.00,109.00,109.50,-2.5,20,0,30
01/17/2007,F (Jan 07),0.00,0.00,0.00,0.00,108.25,-1.25,0,0,30
"""
FRED = "observation_date,DGS3MO\n2018-01-12,1.50\n2018-01-15,\n2018-01-16,1.25\n"
SPX = (
    "DATE,OPEN,HIGH,LOW,CLOSE\n01/02/2018,2690,2701,2680.5,2700.5\n01/16/2018,2750,2790,2740,2780\n"
)
OPTION_TICKS = """ 成交日期,  商品代號,  履約價格,  到期月份(週別),  買賣權別,  成交時間,\
  成交價格,  成交數量(B or S),  開盤集合競價
---------- ---- ------- ---- -------
20210726   ,    TXO     ,    17000   ,    202108  ,    P     ,    084500  ,    .6    ,    1,    *
20210726   ,    TXO     ,    17000   ,    202108  ,    P     ,    084500  ,    .6    ,    1,    *
20210724   ,    TXO     ,    17500   ,    202107W4,    C     ,    000105  ,    42    ,    4,\x20
20210726   ,    CCO     ,    49      ,    202108  ,    P     ,    125221  ,    .62   ,    1,\x20
"""
FUTURE_TICKS = """成交日期,商品代號,到期月份(週別),成交時間,成交價格,成交數量(B+S),\
近月價格,遠月價格,開盤集合競價
20210723,TX     ,202108     ,150000,17400,6,-,-,*
20210726,TX     ,202108     ,134459,17350,2,-,-,\x20
20210726,TX     ,202108/202109,101010,-90,4,17350,17260,\x20
"""
FILES = {
    "options.csv": OPTIONS,
    "later_options.csv": LATER_OPTIONS,
    "futures.csv": FUTURES,
    "settlements.csv": SETTLEMENTS,
    "twse.csv": TWSE,
    "banks.csv": BANKS,
    "finmind.csv": FINMIND,
    "finmind.json": FINMIND_JSON,
    "datashop.csv": DATASHOP,
    "deltaneutral.csv": DELTANEUTRAL,
    "spx_eod_202301.txt": OPTIONSDX,
    "optionmetrics.csv": OPTIONMETRICS,
    "CFE_F07_VX.csv": VX,
    "fred.csv": FRED,
    "SPX_History.csv": SPX,
    "option_ticks.csv": OPTION_TICKS,
    "future_ticks.csv": FUTURE_TICKS,
}


def write(folder, content, name="data.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def tables(data):
    found = {name: getattr(data, name) for name in COLUMNS if getattr(data, name) is not None}
    if "ticks" in found and not isinstance(data.ticks, pd.DataFrame):
        del found["ticks"]
        found |= {day: data.ticks.read(day) for day in data.ticks.days}
    if "quotes" in found and not isinstance(data.quotes, pd.DataFrame):
        del found["quotes"]
        found |= {("quotes", day): data.quotes.read(day) for day in data.quotes.days}
    return found


def assert_same(data, expected):
    ours, theirs = tables(data), tables(expected)
    assert theirs and ours.keys() == theirs.keys()
    for name in ours:
        pd.testing.assert_frame_equal(ours[name], theirs[name])


def lines(frame, columns):
    """These columns of each row as text, with `-` for what is missing."""
    text = frame[columns.split()].to_csv(
        sep="|", header=False, index=False, na_rep="-", float_format="%.10g"
    )
    return text.replace("|", " ").splitlines()
