import html

import pytest

from backtester import Store, Strategy, backtest, compare
from backtester.reports.run_report import report
from data_feeds import simulate
from tests.browser import visit

NAME = "</script><script>console.log('ran')</script><img src=x> <a href='x'>台指</a>"


class Straddle(Strategy):
    def on_close(self, market):
        self.record(**{NAME: market.spot("TXO")})
        self.warn(NAME)
        if self.portfolio.is_flat:
            self.sell(market.chain("TXO").expiring(min_days=9).at_the_money(), book=NAME)
            self.tag(NAME, exit=NAME, **{NAME: NAME})


@pytest.fixture(scope="module")
def results():
    store = Store(simulate(days=80))
    return [backtest(Straddle, store, name=NAME, fills=fills) for fills in ("ideal", "realistic")]


@pytest.mark.parametrize(
    "make", [lambda results: report(results[0]), compare], ids=["run", "comparison"]
)
def test_the_page_draws_offline_and_names_stay_text(results, make, tmp_path):
    document = make(results)
    document.to_html(tmp_path / "page.html")
    seen = visit(tmp_path / "page.html", tmp_path)
    assert (seen.console, seen.requests) == ([], [])
    assert (
        seen.dom.count('class="chart js-plotly-plot"')
        == sum(len(s.charts) for s in document.sections)
        > 1
    )
    assert "SIMULATED" in seen.dom
    assert html.escape(NAME, quote=False) in seen.dom
    assert "<img" not in seen.dom
    assert "<a " not in seen.dom


def test_the_browser_would_notice_an_error_or_a_request(tmp_path):
    # A name that never resolves, and the browser is told to resolve none.
    address = "http://picture.invalid/x.png"
    (tmp_path / "page.html").write_text(f"<img src='{address}'><script>oops()</script>")
    seen = visit(tmp_path / "page.html", tmp_path)
    assert "oops" in seen.console[0]
    assert address in seen.requests


def test_a_notebook_gets_the_page_in_a_frame(results):
    shown = results[0]._repr_html_()
    assert "<iframe" in shown
    assert "<script" not in shown
