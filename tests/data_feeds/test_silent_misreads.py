"""Ordinary files that can be read in a second, wrong way."""

import pandas as pd
import pytest

from backtester import DataError, Store
from data_feeds import load
from tests.data_feeds import samples
from tests.markets import future, market


def times_of(path, *times):
    rows = "".join(f"20241105,{time},1,2,1,2\n" for time in times)
    path.write_text(f"date,time,open,high,low,close\n{rows}")
    entry = {"path": path, "table": "bars", "set": {"product": "TX"}}
    return load(tables=[entry], cache=False).bars["time"].dt.strftime("%H:%M:%S").tolist()


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (("0846", "1345"), ["08:46:00", "13:45:00"]),
        (("5", "846", "2359"), ["00:05:00", "08:46:00", "23:59:00"]),
        (("500", "84600"), ["00:05:00", "08:46:00"]),
        (("000500", "000846"), ["00:05:00", "00:08:46"]),
    ],
)
def test_four_digits_are_hours_and_minutes(tmp_path, written, meant):
    assert times_of(tmp_path / "bars.csv", *written) == meant


def test_four_digits_that_are_no_time_are_refused(tmp_path):
    with pytest.raises(DataError, match=r"line 3.*is not a time of day"):
        times_of(tmp_path / "bars.csv", "0846", "0875")


def test_a_month_saved_as_its_first_day_is_refused_and_the_remedy_works():
    with pytest.raises(DataError, match="Write 202403 for 2024-03-01"):
        Store(market(futures=future([100, 101], expiry="2024-03-01")))
    assert len(Store(market(futures=future([100, 101], expiry="202403"))).days) == 2


def test_a_contract_may_truly_expire_on_the_first():
    days = pd.bdate_range("2024-04-29", "2024-05-01")
    assert len(Store(market(futures=future([1, 2, 3], expiry="2024-05-01", days=days))).days) == 3


def optionmetrics(tmp_path, text):
    return load(samples.write(tmp_path, text), cache=False)


def test_optionmetrics_weeklies_are_not_settled_as_their_underlying_usually_is(tmp_path):
    text = samples.OPTIONMETRICS.replace("SPXW,SPX,E,0", "SPXW,SPX,E,1")
    assert optionmetrics(tmp_path, text).options["product"].tolist() == ["SPX", "SPXW"]


def test_optionmetrics_own_settlement_column_needs_no_symbol(tmp_path):
    text = samples.OPTIONMETRICS.replace("am_set_flag", "am_settlement").replace("symbol", "other")
    assert optionmetrics(tmp_path, text).options["product"].tolist() == ["SPX", "SPXW"]


def test_optionmetrics_marks_a_non_standard_contract_with_a_letter_too(tmp_path):
    data = optionmetrics(tmp_path, samples.OPTIONMETRICS.replace(",1,SPX1,", ",E,SPX1,"))
    assert len(data.options) == 2
    assert "1 non-standard" in data.notes[1]
