import argparse
import json

import numpy as np
import pandas as pd
import pytest

from backtester.cli import inspect as command
from backtester.errors import DataError
from data_feeds import inspect
from tests.data_feeds import samples
from tests.data_feeds.samples import OPTIONS, write


def chain(days=("2024-03-18", "2024-03-19", "2024-03-20"), expiry="202404"):
    """Intrinsic value around 20,000, and 50 more."""
    levels = [pd.to_datetime(list(days)), np.arange(19_000.0, 21_001, 250), ["C", "P"]]
    frame = pd.MultiIndex.from_product(levels, names=["date", "strike", "right"]).to_frame(False)
    gain = (20_000 - frame["strike"]) * np.where(frame["right"] == "C", 1, -1)
    close = gain.clip(lower=0) + 50
    return frame.assign(product="TXO", expiry=expiry, close=close, bid=close - 1, ask=close + 1)


def problems(options, **others):
    tables = [
        {"path": frame, "table": name} for name, frame in {"options": options, **others}.items()
    ]
    return {p.kind: (p.product, p.count, *p.examples) for p in inspect(tables=tables).problems}


def run(*arguments):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.run(parser.parse_args([str(argument) for argument in arguments]))


def test_sound_data_has_no_problems():
    assert problems(chain()) == {}


def test_missing_days_by_the_calendar_or_by_other_data():
    gapped = chain(["2024-03-14", "2024-03-19"])
    assert problems(gapped) == {"missing_days": (None, 2, "2024-03-15 to 2024-03-18")}
    index = pd.DataFrame({"date": pd.bdate_range("2024-03-01", "2024-03-29")})
    found = problems(gapped, index=index.assign(product="TAIEX", close=20_000))
    assert found == {"missing_days": ("TXO", 2, "2024-03-15 to 2024-03-18")}


def test_a_crossed_quote():
    options = chain()
    options.loc[0, "bid"] = 1_052
    example = "2024-03-18 202404 19000 C: bid 1052, ask 1051"
    assert problems(options) == {"crossed_quotes": ("TXO", 1, example)}


@pytest.mark.parametrize(("row", "close"), [(0, 800), (17, 800), (0, 20_500), (1, 19_500)])
def test_a_price_outside_the_bounds(row, close):
    options = chain()
    options.loc[row, "close"] = close
    (product, count, example), *others = problems(options).values()
    assert (product, count, others) == ("TXO", 1, [])
    assert f"close {close}" in example and "forward 20000" in example


def test_without_puts_the_index_bounds_a_call():
    calls = chain(["2024-03-18"]).query("right == 'C'").assign(close=1, bid=1, ask=2)
    index = pd.DataFrame({"date": ["2024-03-18"], "product": "TAIEX", "close": 20_000})
    assert problems(calls, index=index)["outside_bounds"][1] == 4  # 19,000 to 19,750


def test_a_final_settlement_may_come_from_another_product_on_the_index():
    options = chain(expiry="202403")
    assert problems(options) == {"no_final_settlement": ("TXO", 1, "202403")}
    final = pd.DataFrame({"product": ["TE", "TX"], "expiry": "202403", "price": 20_000})
    assert problems(options, settlements=final) == {}
    assert "no_final_settlement" in problems(options, settlements=final[:1])


def test_json(tmp_path, capsys):
    for name in ("options.csv", "twse.csv", "settlements.csv", "future_ticks.csv"):
        write(tmp_path, samples.FILES[name], name)
    assert run(tmp_path, "--json") == 0
    found = json.loads(capsys.readouterr().out)
    assert {
        name: (held["rows"], held["first"], held["last"], held["lots"], held["defined"])
        for name, held in found["products"].items()
    } == {
        "AAO": (1, "2004-07-01", "2004-07-01", None, False),
        "TAIEX": (2, "2004-07-01", "2004-07-13", None, True),
        "TX": (2, "2021-07-26", "2021-07-26", 4, True),
        "TXO": (3, "2004-07-01", "2004-07-13", None, True),
    }


def test_every_fault_is_listed_before_the_command_fails(tmp_path, capsys):
    write(tmp_path, OPTIONS, "a.csv")
    write(tmp_path, OPTIONS.replace("48.5", "49"), "b.csv")
    write(tmp_path, OPTIONS.replace("48.5", "\x1b[2J"), "c.csv")
    with pytest.raises(DataError, match=r"c\.csv, line 3"):
        run(tmp_path)
    printed = capsys.readouterr().out
    assert "b.csv, line 3 conflict: settlement" in printed
    assert "b.csv, and were merged: 2" in printed
    assert "\x1b" not in printed


def test_a_config_brings_its_mappings_and_products(tmp_path, capsys):
    write(tmp_path, "date,expiry,last\n2024-03-18,202404,50\n", "mine.csv")
    config = """
products: {XYZ: {like: TX}}
data:
  tables: [{path: mine.csv, table: futures, columns: {close: last}, set: {product: XYZ}}]
"""
    run(write(tmp_path, config, "mine.yaml"), "--json")
    assert json.loads(capsys.readouterr().out)["products"]["XYZ"]["defined"]
