import pytest

from backtester import ConfigError, compare
from tests.reports.test_saved_runs import run


def test_a_result_plots_its_equity_and_any_other_section():
    result = run("<b>mine")
    figure = result.plot()
    assert list(figure.data[0].y) == pytest.approx(result.equity["equity"].tolist())
    assert [each.text for each in figure.layout.annotations][:2] == ["Equity", "Drawdown"]
    assert figure.layout.title.text.startswith("&lt;b&gt;mine")
    assert result.plot("Returns").data[-1].type == "bar"
    with pytest.raises(ConfigError, match="Did you mean 'Returns'"):
        result.plot("return")


def test_each_run_keeps_its_colour_in_every_panel():
    traces = compare([run("a"), run("b", lots=2)]).plot().data
    assert [trace.name for trace in traces if trace.showlegend] == ["a", "b"]
    assert len({(trace.name, trace.line.color) for trace in traces}) == 2
    assert traces[0].line.color != traces[1].line.color
