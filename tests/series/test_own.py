import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtester import BacktestError, DataError, Store, StrategyError, run
from backtester.cli.main import main
from data_feeds import load
from tests.markets import DAYS, future, market, play, warned

NONE = pytest.approx(np.nan, nan_ok=True)


def with_series(series, days=3):
    return market(futures=future([100] * days), series=series)


def flows(**columns):
    return pd.DataFrame({"name": "Flow", "value": [-1.0, 2.0, 3.0], **columns})


def readings(data, name="flow"):
    """At each open and each close."""
    seen = []
    play(data, dict.fromkeys(("open", "close"), lambda s, m: seen.append(m.latest(name))))
    return seen


LATE, AT_CLOSE, EARLY = [NONE, NONE, -1, -1, 2, 2], [NONE, -1, -1, 2, 2, 3], [-1, -1, 2, 2, 3, 3]
TIMINGS = [
    ({"date": DAYS[:3]}, LATE),
    ({"time": DAYS[:3]}, LATE),  # plain dates, whatever the column is called
    ({"date": DAYS[:3], "known": "close"}, AT_CLOSE),
    ({"date": DAYS[:3], "known": "open"}, EARLY),
    ({"date": DAYS[:3], "known": "ahead"}, EARLY),
    ({"date": DAYS[:3], "known": "9:00"}, AT_CLOSE),
    ({"date": DAYS[:3], "known": "20:00", "zone": "America/New_York"}, [NONE] * 3 + [-1, -1, 2]),
    ({"date": DAYS[:3] + pd.Timedelta("8h")}, LATE),
    ({"time": DAYS[:3] + pd.Timedelta("8h45min")}, EARLY),
    ({"time": DAYS[:3] + pd.Timedelta("8h"), "zone": "UTC"}, LATE),
    ({"time": (DAYS[:3] + pd.Timedelta("1h")).tz_localize("UTC")}, AT_CLOSE),
    ({"date": DAYS[1:4], "time": DAYS[:3] + pd.Timedelta("10h")}, AT_CLOSE),  # forecasts
    ({"date": DAYS[:3] - pd.Timedelta("31D"), "time": DAYS[:3]}, LATE),  # published later
]


@pytest.mark.parametrize(("columns", "expected"), TIMINGS)
def test_when_a_value_is_known_from_a_frame_a_file_and_the_cache(columns, expected, tmp_path):
    frame = flows(**columns)[::-1]
    assert readings(with_series(frame)) == expected
    frame.to_csv(tmp_path / "flows.csv", index=False)
    for _ in range(2):
        loaded = load(tables=[{"path": tmp_path / "flows.csv", "table": "series"}]).series
        assert readings(with_series(loaded)) == expected


@given(st.sets(st.integers(0, 72 * 4), min_size=2))
def test_a_history_has_all_that_is_known_and_nothing_later(quarters):
    times = DAYS[0] + pd.to_timedelta([15 * each + 15 for each in quarters], "min")
    if (times == times.normalize()).all():
        return
    series = pd.DataFrame({"name": "stamp", "time": times, "value": times.asi8 / 1e9})

    def look(strategy, market):
        expected = series[series["time"] <= market.now.replace(tzinfo=None)].sort_values("time")
        history = market.series("stamp")
        assert history.tolist() == expected["value"].tolist()
        assert market.series("stamp", 2).tolist() == history[-2:].tolist()
        assert history.base is None

    assert len(play(with_series(series), {"open": look, "close": look}).script.seen("close")) == 3


def test_days_to_and_since_an_event():
    events = pd.DataFrame({"name": "vote", "date": ["2024-03-01", "2024-03-05"], "value": 1})
    calendar = with_series(events.assign(known="ahead"))
    assert readings(calendar, "days_to_vote") == [1, 1, 0, 0, NONE, NONE]
    assert readings(calendar, "days_since_vote") == [3, 3, 0, 0, 1, 1]
    assert readings(with_series(events), "days_to_vote") == [NONE] * 6
    assert readings(with_series(events), "days_since_vote") == [3, 3, 4, 4, 1, 1]


def test_a_users_name_comes_before_a_built_in_one_and_an_old_value_is_counted():
    data = with_series(flows(date=DAYS[:3]).assign(name="RSI"), days=10)
    assert readings(data, "rsi")[-1] == 3
    assert warned(play(data, {"close": lambda s, m: m.latest("rsi")}), "'RSI' had ended") == 1
    with pytest.raises(StrategyError, match="no series 'rsy'"):
        readings(data, "rsy")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "no 'date' or 'time' column"),
        ({"date": [DAYS[0], None, DAYS[1]]}, "row 1.*has no date and no time"),
        ({"date": DAYS[[0, 1, 1]]}, "row 2.*another value for that moment"),
        ({"date": DAYS[:3], "known": "noon"}, "Write after_close, close, open, ahead"),
        ({"date": DAYS[:3], "zone": "Taipei"}, "Write a zone like UTC"),
        ({"date": DAYS[:3], "value": ["1", "up", "2"]}, "row 1.*Give a number"),
    ],
)
def test_a_bad_frame(columns, message):
    with pytest.raises(DataError, match=message):
        Store(with_series(flows(**columns)))


def test_columns_of_one_file_and_a_list_of_dates(tmp_path):
    (tmp_path / "wide.csv").write_text("Day;Net;IV\n04.03.2024;-1.234,5;20%\n14.03.2024;;21%\n")
    (tmp_path / "votes.csv").write_text("date\n2024-03-05\n2024-03-20\n")
    wide = {"path": tmp_path / "wide.csv", "table": "series"}
    votes = {"path": tmp_path / "votes.csv", "table": "series", "known": "ahead"}
    tables = [wide | {"columns": {"date": "Day", "value": title}} for title in ("Net", "IV")]
    data = load(tables=[*tables, votes | {"set": {"name": "vote", "value": 1}}])
    found = data.series.groupby("name", observed=True)["value"].agg(list).to_dict()
    assert found == {"IV": pytest.approx([0.2, 0.21]), "Net": [-1234.5], "vote": [1, 1]}
    assert data.notes == ["wide.csv: left out 1 row with no value."]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({}, "has no name. Add 'set: {name: my_name}'"),
        ({"known": "soon"}, r"tables\[0\].known: cannot use 'soon'"),
        ({"columns": {"value": "Valeu"}}, "no column 'Valeu'"),
        ({"table": "index", "known": "close"}, "goes with 'table: series'"),
    ],
)
def test_a_bad_entry(entry, message, tmp_path):
    (tmp_path / "own.csv").write_text("date,value\n2024-03-04,1\n")
    with pytest.raises(BacktestError, match=message):
        load(tables=[{"path": tmp_path / "own.csv", "table": "series", **entry}])


def test_a_configs_series_stay_with_simulated_data_and_with_other_files(tmp_path, market_data):
    (tmp_path / "go.csv").write_text("date,go\n2003-01-06,1\n2003-01-07,0\n2016-01-05,1\n")
    (config := tmp_path / "own.yaml").write_text(
        "data: {simulate: {days: 5}, tables: [{path: go.csv, table: series, columns: {value: go}}]}"
        "\nfills: ideal\nstrategy:\n class: strategies.OptionRules\n params: {options: TXO, "
        "structure: long_straddle, enter: {when: {go: {above: 0}}}}"
    )
    assert str(run(config).fills["date"][0].date()) == "2016-01-06"
    real = run(config, market_data / "taiwan-2002-2006", end="2003-01-10")
    assert str(real.fills["date"][0].date()) == "2003-01-07"


def test_cboes_file_of_bxm(market_data, capsys):
    path = market_data / "series" / "BXM_History.csv"
    expected = pd.read_csv(path, parse_dates=["DATE"])
    for series in (load(path).series, load(tables=[{"path": path, "table": "series"}]).series):
        assert set(series["name"]) == {"BXM"}
        assert series["value"].tolist() == expected["BXM"].tolist()
        assert series["date"].tolist() == expected["DATE"].tolist()
    assert main(["inspect", str(path)]) == 0
    assert "2002-03-22" in capsys.readouterr().out
