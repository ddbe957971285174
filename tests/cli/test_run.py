import csv
import json
import subprocess
import sys

import pytest
from wcwidth import wcswidth

from tests.conftest import ROOT


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def test_a_run_prints_its_table_and_writes_its_folder(project, command):
    outcome, folder = command("mine.yaml"), project / "runs" / "mine"
    assert outcome.code == 0
    assert "SIMULATED" in outcome.out
    assert f"{summary(folder)['metrics']['net_pnl']:,.0f}" in outcome.out
    assert str(project / "mine.py") in summary(folder)["inputs"]
    assert {"config.yaml", "equity.csv", "fills.csv", "records.csv", "report.html"} < set(
        summary(folder)["files"]
    )
    with (folder / "trades.csv").open() as file:
        header, first, *_ = csv.reader(file)
    assert header[:6] == ["book", "opened", "closed", "gross_pnl", "costs", "net_pnl"]
    assert first[1] == "2016-01-05T08:45:00+08:00"


def test_the_saved_config_runs_again_to_the_same_result(project, command):
    command("mine.yaml", "--set", "fills.slippage_ticks=3", "--set", "period.start=2016-02-01")
    assert command("runs/mine/config.yaml", "--out", "again").code == 0
    for name in ("equity.csv", "fills.csv", "config.yaml", "summary.json"):
        assert (project / "again" / name).read_bytes() == (
            project / "runs/mine" / name
        ).read_bytes()


def test_data_replaces_the_simulator(project, command, market_data):
    data = market_data / "taiwan-2002-2006"
    outcome = command(
        "mine.yaml", "--data", data, "--set", "period={start: 2005-01-01, end: 2005-03-01}"
    )
    assert "2005-01-03 to 2005-03-01" in outcome.out
    assert "SIMULATED" not in outcome.out
    assert any(name.endswith("2005_opt.csv") for name in summary(project / "runs/mine")["inputs"])


@pytest.mark.parametrize(
    ("change", "parts"),
    [
        (("account:", "acount:"), ["mine.yaml, line 4: acount: unknown key", "mean 'account'"]),
        (("cash: 1000000", "csah: 1"), ["line 5: account.csah", "Did you mean 'cash'"]),
        (("cash: 1000000", "cash: lots"), ["line 5: account.cash: cannot use 'lots'"]),
        (("simulate: {seed: 7, days: 60}", "paths: [nowhere]"), ["mine.yaml, line 2", "nowhere"]),
        (("seed: 7", "sed: 7"), ["line 3", "Did you mean 'seed'"]),
        (
            ("name: mine", "period: {start: 1990-01-01, end: 1990-02-01}"),
            ["line 1", "runs from 2016-01-04"],
        ),
        (("name: mine", "period: {start: 2016-02-30}"), ["line 1", "2016-02-30"]),
        (("name: mine", "fills: idael"), ["line 1: fills", "Did you mean 'ideal'"]),
        (("name: mine", "strategy: 1"), ["line 6", "given twice"]),
        (("name: mine", "name: !!python/object/apply:os.getcwd []"), ["line 1", "not valid YAML"]),
        (("lots: 1", "lot: 1"), ["line 8: strategy.params.lot", "Did you mean 'lots'"]),
        (("lots: 1", "product: TXX"), ["mine.py, line 12", "Unknown product 'TXX'"]),
        (("lots: 1", "lots: 0"), ["mine.py, line 10, in Mine.on_close", "ZeroDivisionError"]),
        (("mine.py:Mine", "mine.py:Mien"), ["line 7", "Did you mean 'Mine'"]),
        (("mine.py:Mine", "other.py:Mine"), ["line 7", "other.py does not exist"]),
        (("mine.py:Mine", "strategies.IvSpikeTimer"), ["Did you mean 'IvSpikeTiming'"]),
    ],
)
def test_a_mistake_gives_one_message_and_writes_nothing(project, command, change, parts):
    config = project / "mine.yaml"
    config.write_text(config.read_text().replace(*change))
    outcome = command("mine.yaml")
    assert (outcome.code, outcome.out) == (2, "")
    assert [part for part in parts if part not in outcome.err] == [], outcome.err
    assert not (project / "runs").exists()


def test_a_syntax_error_names_its_line(project, command):
    (project / "mine.py").write_text("x = 1\ndef broken(:\n")
    assert "mine.py, line 2: SyntaxError" in command("mine.yaml").err


ALIASES = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 25)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: " + "[" * 5_000, "nested over 32"),
        ("a: &a [*a]", "nested over 32"),
        (ALIASES, "over 100,000 values"),
        ("#" * 1_000_001, "over the limit of 1,000,000 bytes"),
    ],
    ids=["nesting", "cycle", "aliases", "size"],
)
def test_config_limits(project, command, text, message):
    (project / "big.yaml").write_text(text)
    assert message in command("big.yaml").err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp950"])
def test_a_config_as_windows_saves_it(project, command, encoding):
    text = (
        (project / "mine.yaml")
        .read_text()
        .replace("name: mine", "name: 台指")
        .replace("1000000", "1e6")
    )
    (project / "mine.yaml").write_text(text, encoding=encoding, newline="\r\n")
    assert command("mine.yaml").code == 0
    assert summary(project / "runs" / "台指")["starting_cash"] == 1_000_000


def test_a_users_own_fee_model(project, command):
    (project / "flat.py").write_text(
        "class Flat:\n"
        "    def __init__(self, fee): self.fee = fee\n"
        "    def charge(self, legs, terms): legs['fee'] = self.fee\n"
    )
    command("mine.yaml", "--set", "costs={class: 'flat.py:Flat', params: {fee: 7}}")
    saved = summary(project / "runs/mine")
    assert saved["metrics"]["costs"] == 7 * saved["tables"]["fills"]["rows"] > 0


def test_several_configs_and_saved_runs_compare_alike(project, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    text = (project / "mine.yaml").read_text()
    names = ["台指期貨買進持有策略", "a-rather-long-name-for-two-lots", "three"]
    for lots, name in enumerate(names, 1):
        changed = text.replace("name: mine", f"name: {name}").replace("lots: 1", f"lots: {lots}")
        (project / f"{lots}.yaml").write_text(changed, encoding="utf-8")
    together = command("1.yaml", "2.yaml", "3.yaml").out
    assert together == command("compare", *(f"runs/{name}" for name in [*names, "comparison"])).out
    assert max(map(wcswidth, together.splitlines())) <= 60
    assert "strategy.params.lots" in together
    assert "account.cash" not in together
    header, rule = together.split("Results\n\n")[1].split("\nNet P&L")[0].splitlines()[-2:]
    assert wcswidth(header) == len(rule)


@pytest.mark.parametrize(
    ("format", "expected"),
    [
        ("markdown", r"a\_b\&c"),
        ("latex", r"a\_b\&c"),
        ("csv", '"a_b&c",'),
        ("json", '"run": "a_b&c"'),
    ],
)
def test_formats(project, command, format, expected):
    printed = command("mine.yaml", "--set", "name=a_b&c", "--format", format).out
    assert expected in printed
    assert "simulated" in printed.lower()


def test_init_keeps_what_is_there(project, command):
    command("init", "start")
    (project / "start" / "my_strategy.py").write_text("# mine")
    assert "my_strategy.py" in command("init", "start").out
    assert (project / "start" / "my_strategy.py").read_text() == "# mine"


def test_help_loads_nothing_heavy():
    words = [sys.executable, "-X", "importtime", ROOT / "run_backtest.py", "--help"]
    run = subprocess.run(words, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "backtester.cli.main" in loaded
    assert not loaded & {"numba", "pandas", "plotly", "numpy"}


def test_a_second_run_compiles_nothing(project, monkeypatch):
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    spy = (
        "import sys; from numba.core import event; from backtester.cli.main import main\n"
        "with event.install_recorder('numba:compile') as seen: main(['mine.yaml'])\n"
        "print('compiled', len(seen.buffer))"
    )
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    runs = [
        subprocess.run([sys.executable, "-c", spy], capture_output=True, text=True)
        for _ in range(2)
    ]
    assert "data loaded from" in runs[1].stdout
    assert runs[1].stdout.endswith("compiled 0\n")
