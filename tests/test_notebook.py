"""The example notebook, in a real kernel."""

import json
import sys

import nbformat
from nbclient import NotebookClient

from tests.conftest import ROOT

LAST_CELL = """
alone = backtest(ShortStraddle(days=40, exit_days=7), data, cash=500_000)
assert swept.cells["net_pnl"].iloc[-1] == alone.metrics["net_pnl"]
assert checked.passed and not checked.warnings
"""


class Client(NotebookClient):
    """Keeps what was displayed and then replaced, as a progress bar is."""

    def __init__(self, *args, **options):
        super().__init__(*args, **options)
        self.displayed = []

    def process_message(self, message, *args):
        self.displayed.append(message["content"].get("data", {}))
        return super().process_message(message, *args)


def test_the_tour_runs_and_shows_its_results(tmp_path, monkeypatch):
    # A kernel of this very Python, whichever others are installed.
    (kernel := tmp_path / "kernels" / "here").mkdir(parents=True)
    words = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(json.dumps({"argv": words, "display_name": "here"}))
    for name in ("JUPYTER_PATH", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.read(ROOT / "configs" / "tour.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell(LAST_CELL))
    client = Client(notebook, kernel_name="here", resources={"metadata": {"path": tmp_path}})
    client.execute()

    pages = "".join(each.get("text/html", "") for each in client.displayed)
    for words in ("cells: 0 of 12", "altered runs: 0 of", "Spread of results", "Against the base"):
        assert words in pages
    assert any("application/vnd.plotly.v1+json" in each for each in client.displayed)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert len(list(tmp_path.glob("runs/*/report.html"))) == 4
