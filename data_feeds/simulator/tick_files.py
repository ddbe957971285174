"""Trades written out in the layout of TAIFEX's daily tick files."""

import zipfile
from pathlib import Path

import pandas as pd

from backtester.errors import ConfigError
from backtester.market.data import TickSource
from backtester.progress import progress
from backtester.rules.exchanges import EXCHANGES

_FUTURES_HEADER = (
    "成交日期,商品代號,到期月份(週別),成交時間,成交價格,成交數量(B+S),"
    "近月價格,遠月價格,開盤集合競價 \r\n"
)
_OPTIONS_HEADER = (
    f" 成交日期,{'商品代號':>14},{'履約價格':>12},{'到期月份(週別)':>62},{'買賣權別':>12},"
    f"{'成交時間':>10},{'成交價格':>14},{'成交數量(B or S)':>21},{'開盤集合競價':>11} \r\n"
    + " ---- ".join("-" * width for width in (10, 7, 53, 7, 5, 9, 8, 9))
    + " \r\n"
)


def write_tick_files(ticks: TickSource, folder: str | Path, zipped: bool = True) -> list[Path]:
    """Write `Daily_YYYY_MM_DD` and `OptionsDaily_YYYY_MM_DD` for each day, as ZIP or CSV.

    As in the exchange's files, both sides of a trade are counted: a future's quantity is
    doubled, and an option trade takes two rows. Nothing in the files says they are simulated,
    so no existing file is replaced: it could be a real one.
    """
    suffix = "zip" if zipped else "csv"
    paths = {
        day: [Path(folder, f"{kind}Daily_{day:%Y_%m_%d}.{suffix}") for kind in ("", "Options")]
        for day in ticks.days
    }
    written = [path for both in paths.values() for path in both]
    for path in written:
        if path.exists():
            raise ConfigError(f"{path} already exists. Write the ticks to an empty folder.")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for day, (futures, options) in progress(paths.items(), "Writing ticks", len(paths)):
        trades = _in_file_order(ticks.read(day))
        is_option = trades["strike"].notna()
        _write(futures, _FUTURES_HEADER + _futures_rows(trades[~is_option]))
        _write(options, _OPTIONS_HEADER + _option_rows(trades[is_option]))
    return written


def _in_file_order(trades: pd.DataFrame) -> pd.DataFrame:
    keys = ["product", "strike", "expiry", "right", "time"]
    trades = trades.reindex(columns=[*keys, "price", "volume"]).sort_values(keys, kind="stable")
    if trades["time"].dt.tz is not None:
        trades["time"] = trades["time"].dt.tz_convert(EXCHANGES["TAIFEX"].zone)
    time = trades["time"].dt
    return trades.assign(
        date=time.year * 10_000 + time.month * 100 + time.day,
        clock=time.hour * 10_000 + time.minute * 100 + time.second,
    )


def _futures_rows(trades: pd.DataFrame) -> str:
    columns = (
        trades[k].tolist() for k in ("date", "product", "expiry", "clock", "price", "volume")
    )
    return "".join(
        f"{date},{product:<7},{expiry:<11},{clock:06},{price:.10g},{2 * lots:.0f},-,-, \r\n"
        for date, product, expiry, clock, price, lots in zip(*columns, strict=True)
    )


def _option_rows(trades: pd.DataFrame) -> str:
    keys = ("date", "product", "strike", "expiry", "right", "clock", "price", "volume")
    return "".join(
        f"{date}   ,    {product:<8},    {strike:<54.10g},    {expiry:<8},    {right:<6},"
        f"    {clock:06}  ,    {format(price, '.10g').lstrip('0'):<9},    {lots:.0f},     \r\n" * 2
        for date, product, strike, expiry, right, clock, price, lots in zip(
            *(trades[key].tolist() for key in keys), strict=True
        )
    )


def _write(path: Path, text: str) -> None:
    unfinished = path.with_name(f".{path.name}.part")
    content = text.encode("cp950")
    try:
        if path.suffix == ".zip":
            with zipfile.ZipFile(unfinished, "w") as archive:
                # ZipInfo's fixed date keeps the bytes, and so a run's input hashes, repeatable.
                member = zipfile.ZipInfo(path.with_suffix(".csv").name)
                archive.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=1)
        else:
            unfinished.write_bytes(content)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
