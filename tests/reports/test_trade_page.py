"""The trade log in a browser, and what the page and the terminal open with."""

import numpy as np
import pandas as pd
import pytest

from backtester import backtest, run
from backtester.engine.review import tables
from backtester.pricing import black76
from backtester.reports import explorer
from backtester.reports.run_report import report
from tests.browser import explore
from tests.conftest import ROOT
from tests.markets import Script, close_all, future, market, option, play, trade

HANDS = """
const part = name => document.querySelector(`[data-part=${name}]`);
const headings = [...part("head").children], labels = headings.map(each => each.textContent);
const sort = label => headings[labels.indexOf(label)].firstChild.click();
const column = label =>
  [...part("body").rows].map(row => row.cells[labels.indexOf(label)].textContent);
const set = (name, value) => {
  part(name).value = value;
  for (const kind of ["input", "change"]) part(name).dispatchEvent(new Event(kind));
};
const choose = row => {
  part("body").rows[row].click();
  const {x, y} = part("payoff").data[0];
  return {x, y, path: part("path").data[0].y, title: part("title").textContent};
};
const fits = document.documentElement.scrollWidth <= innerWidth, seen = {fits};
"""


def money(values):
    return [f"{value:,.0f}" for value in values]


def test_sorting_filtering_and_choosing_on_a_narrow_screen(tmp_path):
    days = pd.bdate_range("2024-02-01", periods=21)
    prices = 300 + np.arange(21) ** 2 * 37 % 101 * 3
    levels = future([18_000] * 21, days=days), future([18_000] * 21, expiry="202404", days=days)
    back = option([500] * 21, 18_000, "P", expiry="202404", days=days)
    data = market(options=[option(prices, 18_000, "P", days=days), back], futures=list(levels))

    def step(s, m):
        s.close()
        chain, day = m.chain("TXO"), len(s.seen("close"))
        lots = [-1, 1] if day == 1 else [-1, 0]
        s.order(chain, lots, book=s.open_book(f"n{day}.", exit=("even", "odd")[day % 2]))

    result = play(data, {"close": step})
    script = """
    seen.calendar = choose(0);
    seen.put = choose(1);
    sort("Net P&L"); seen.rising = column("Net P&L");
    part("next").click(); seen.rising.push(...column("Net P&L"));
    sort("Net P&L"); seen.falling = column("Net P&L");
    set("exit", "odd"); set("outcome", "-1"); seen.oddLosses = column("Net P&L");
    set("exit", "Any exit"); set("outcome", "0");
    set("search", "N12. 18000p"); seen.found = column("Book");
    set("search", "nothing"); seen.count = part("count").textContent;
    document.querySelectorAll(".tabs button")[2].click();
    seen.tab = document.querySelector(".tab:not([hidden]) td").textContent;
    return seen;
    """
    seen = explore(report(result).to_html(), HANDS + script, tmp_path, width=500)
    pnl = pd.Series(-50.0 * np.diff(prices))
    assert (seen["rising"], seen["falling"]) == (money(sorted(pnl)), money(pnl.nlargest(15)))
    assert seen["oddLosses"] == money(sorted((x for x in pnl[::2] if x < 0), reverse=True))
    assert (seen["found"], seen["count"], seen["tab"]) == (["n12."], "No trade matches", "Monday")
    assert seen["fits"]

    put, calendar = seen["put"], seen["calendar"]
    assert (put["title"], put["path"]) == ("n2.: short 1 TXO 202403 18000P", [0, 0, pnl[1]])
    assert put["y"] == pytest.approx(50 * (prices[1] - np.maximum(18_000 - np.array(put["x"]), 0)))
    levels, years = np.array(calendar["x"]), result.marks["years"][1]
    iv = 500 / 18_000 * (2 * np.pi / years) ** 0.5  # at the money, to within a few in 10,000
    later = black76(levels, 18_000, 28 / 365, 0, iv, False) - 500
    expected = 50 * (later + 300 - np.maximum(18_000 - levels, 0))
    assert calendar["y"] == pytest.approx(expected, abs=15)


def test_the_strangles_of_march_2004(market_data, tmp_path):
    config = ROOT / "configs" / "sweep_strangle_2003_2005.yaml"
    settings = {"start": "2004-01-02", "end": "2004-04-30", "fills": "ideal"}
    result = run(config, market_data / "taiwan-2002-2006", **settings)
    script = 'sort("Worst"); return {...seen, ...choose(0), worst: column("Worst")[0]};'
    seen = explore(report(result).to_html(), HANDS + script, tmp_path, width=1280)
    book = seen["title"].partition(":")[0]
    days = result.attribution(book=book).query("total != 0")
    path = (days["total"] - days["costs"]).cumsum()
    assert path.diff().idxmin() == pd.Timestamp("2004-03-22")
    assert (seen["path"][1:], [seen["worst"]]) == (pytest.approx(list(path)), money([path.min()]))


def test_a_long_log_keeps_its_extremes_and_says_what_it_left(monkeypatch):
    monkeypatch.setattr(explorer, "MOST_BYTES", 1_400)
    gains = [1, 2, -40, 3, 4, 50, 5, 6, 7, 8, 9, 10]
    data = market(futures=future(np.add(100, gains), open=100))
    sections = report(play(data, {"open": trade(), "close": close_all})).sections
    (log,) = (section for section in sections if section.explorer)
    kept = [row[1] / 200 for row in log.explorer["rows"]]
    assert {-40, 50, 10} < set(kept) < set(gains)
    assert f"The other {12 - len(kept)} are left to trade_log.csv" in log.note


@pytest.mark.parametrize(
    ("steps", "gist"),
    [
        ({}, "Nothing was traded."),
        ({("close", 0): trade()}, "The account lost everything: equity was -5,000 on 2024-03-05."),
    ],
)
def test_the_page_and_the_summary_open_with_the_gist(steps, gist):
    result = play(market(futures=future([100, 50, 60])), steps, cash=5_000)
    assert gist in repr(result)
    assert gist in report(result).to_html().partition("</header>")[0]


def test_the_summary_fits_the_screen_and_counts_the_warnings_it_left(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "24")
    days = pd.bdate_range("2024-01-01", periods=40)
    data = market(futures=future(18_000 + np.arange(40) ** 2 % 17 * 90, days=days))
    steps = {"close": lambda s, m: s.warn(f"on {m.date}"), ("close", 0): trade(lots=900)}
    lines = repr(play(data, steps, cash=1e9)).splitlines()
    assert (len(lines), max(map(len, lines)) <= 80) == (21, True)
    shown = sum(line.startswith("- ") for line in lines)
    assert lines[-shown - 1].startswith(f"Warnings, {shown} of 4")


def test_the_market_is_gone_over_only_when_asked_and_only_once(monkeypatch):
    surveys, survey = [], tables.survey
    monkeypatch.setattr(tables, "survey", lambda *given: surveys.append(1) or survey(*given))
    script = Script(steps={"open": trade(), "close": close_all})
    result = backtest(script, market(futures=future([1, 2])), fills="ideal")
    assert all([repr(result), result.metrics, result.stats["es_95"], result.plot()])
    assert not surveys
    report(result)
    assert len(surveys) == 1
