"""A command harms no earlier result, no later run and no terminal, and always explains itself."""

import json
import re
from pathlib import Path

import pytest
import yaml

from backtester import ConfigError
from backtester.safe_yaml import parse_yaml

SWEEP = "sweep: {grid: {strategy.params.lots: [1, 2]}}\n"


def add(file, text):
    Path(file).write_text(Path(file).read_text() + text, encoding="utf-8")


def kinds():
    summaries = Path("runs").glob("*/summary.json")
    return {path.parent.name: json.loads(path.read_text())["kind"] for path in summaries}


def test_a_run_goes_beside_a_sweep_of_its_name(project, command):
    add("mine.yaml", SWEEP)
    for _ in range(2):
        assert command("sweep", "mine.yaml", "--workers", 1).code == 0
        outcome = command("mine.yaml", "--set", "strategy.params.lots=2")
    assert kinds() == {"mine": "sweep", "mine-2": "run"}
    assert "holds a different result" in outcome.err
    for words in (["mine.yaml"], ["check", "mine.yaml"], ["compare", "runs/mine-2"]):
        outcome = command(*words, "--out", "runs/mine")
        assert (outcome.code, "holds a sweep" in outcome.err) == (2, True)


def test_two_configs_of_one_name_keep_a_folder_each(project, command):
    text = Path("mine.yaml").read_text()
    Path("copy.yaml").write_text(text.replace("lots: 1", "lots: 2"))
    for words in (["mine.yaml"], ["copy.yaml"], ["runs/mine/config.yaml"], ["mine.yaml"]):
        assert command(*words).code == 0
    assert command("copy.yaml", "mine.yaml").code == 0
    assert kinds() == {"mine": "run", "mine-2": "run", "comparison": "comparison"}
    saved = [Path("runs", name, "config.yaml").read_text() for name in ("mine", "mine-2")]
    assert [yaml.safe_load(each)["strategy"]["params"]["lots"] for each in saved] == [1, 2]


def test_names_that_make_one_folder_name(project, command):
    for name in ("a b", "a/b"):
        command("mine.yaml", "--set", f"name={name}")
    assert sorted(kinds()) == ["a-b", "a-b-2"]


def test_configs_in_one_call_share_no_module(project, command):
    for folder, scale in (("a", 1), ("b", 3)):
        Path(folder).mkdir()
        Path(folder, "helper.py").write_text(f"SCALE = {scale}\nruns = []")
        Path(folder, "mine.yaml").write_text(Path("mine.yaml").read_text())
        Path(folder, "mine.py").write_text(Path("mine.py").read_text())
        start = "helper.runs.append(1); self.lots = helper.SCALE * len(helper.runs); os.chdir('/')"
        add(f"{folder}/mine.py", f"    def on_start(self, market): {start}\nimport helper, os")
    outcome = command(
        "a/mine.yaml", "a/mine.yaml", "b/mine.yaml", "--format=json", "--set=margin=none"
    )
    pnl = [row["gross_pnl"] for row in json.loads(outcome.out)["tables"]["Results"]]
    assert [each / pnl[0] for each in pnl] == pytest.approx([1, 1, 3])
    assert len(kinds()) == 4


BROKEN = {
    "an exit": ("    def on_open(self, market): raise SystemExit(0)", "sys.exit(0)"),
    "an exit on import": ("raise SystemExit", "sys.exit"),
    "an exit when made": ("    def __init__(self, **_): raise SystemExit(3)", "sys.exit(3)"),
    "a model": ("", "fee.py, line 2: ZeroDivisionError"),
    "an error with arguments of its own": (
        "    def on_open(self, market): raise Odd(1, 2)\n"
        "from backtester import DataError\n"
        "class Odd(DataError):\n"
        "    def __init__(self, a, b): super().__init__(f'odd {a} {b}')",
        "odd 1 2",
    ),
}


@pytest.mark.parametrize("words", [[], ["check"], ["sweep", "--workers=1"]], ids=str)
@pytest.mark.parametrize("fault", BROKEN)
def test_any_error_ends_in_a_message(project, command, words, fault):
    source, message = BROKEN[fault]
    add("mine.py", source)
    Path("fee.py").write_text("class Fee:\n    def charge(self, legs, terms): 1 / 0")
    add("mine.yaml", SWEEP + "costs: {class: 'fee.py:Fee'}" * (fault == "a model"))
    outcome = command(*words, "mine.yaml")
    assert (outcome.code, outcome.out, message in outcome.err) == (2, "", True), outcome.err


def test_a_file_of_no_known_layout_and_a_fault_of_ours(project, command, monkeypatch):
    Path("odd.csv").write_text("a,b\n1,2\n")
    assert "no known layout" in command("mine.yaml", "--data", "odd.csv").err
    monkeypatch.setattr("backtester.research.wiring.load_store", lambda config: {}["key"])
    outcome = command("mine.yaml")
    assert (outcome.code, "KeyError" in outcome.err) == (2, True)


NASTY = "\x1b[31m\x9b\x07\r\x7f\u202e"


@pytest.mark.parametrize("format", ["text", "markdown", "csv", "latex", "json"])
def test_no_control_character_is_printed(project, command, format):
    quoted = json.dumps(NASTY)
    add("mine.py", "    def on_end(self, market): self.warn(self.book)")
    Path(f"{NASTY}.csv").write_text(f"{NASTY},b\n1,2\n", encoding="utf-8")
    sets = [f"--set=name={quoted}", f"--set=strategy.params.book={quoted}", f"--out={NASTY}"]
    outcomes = [
        command("mine.yaml", *sets, "--format", format),
        command("compare", NASTY, "--format", format),
        command("mine.yaml", f"--set={NASTY}x=1"),
        command("mine.yaml", f"--data={NASTY}.csv"),
        command("inspect", f"{NASTY}.csv"),
        command("init", f"{NASTY}new"),
    ]
    assert [outcome.code for outcome in outcomes] == [0, 0, 2, 2, 2, 0]
    printed = "".join(outcome.out + outcome.err for outcome in outcomes)
    assert not re.findall(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]", printed)
    if format == "json":
        assert json.loads(outcomes[0].out)["name"] == NASTY


@pytest.mark.parametrize(
    "text",
    [
        "a: [" + "1," * 480_000 + "1]",
        "-\n" * 400_000,
        "{" + "a," * 400_000 + "}",
        "a: &a 1\nb: [" + "*a," * 300_000 + "]",
    ],
    ids=["flow", "block", "keys", "aliases"],
)
def test_a_wide_file_is_refused_before_it_is_built(text, monkeypatch):
    monkeypatch.setattr(yaml.composer.Composer, "get_single_node", pytest.fail)
    with pytest.raises(ConfigError, match="over 100,000 values"):
        parse_yaml(text, "wide.yaml")


@pytest.mark.parametrize(
    "text",
    [
        f"a: &a {'x' * 50_000}\nb: [{'*a,' * 1_000}]",
        f"? {'x' * 50_000}\n: [{'1,' * 1_000}]",
    ],
    ids=["a long text repeated", "a long key over many"],
)
def test_a_small_file_that_would_unfold_is_refused(text):
    with pytest.raises(ConfigError, match="over 20,000,000 characters"):
        parse_yaml(text, "long.yaml")


def test_other_shapes(project, command):
    assert "levels deep" in command("mine.yaml", "--set", "a." * 5_000 + "a=1").err
    assert "cannot read 'maybe'" in command("mine.yaml", "--set", "name=!!bool maybe").err
    assert "too many digits" in command("mine.yaml", "--set", "name=0x" + "f" * 5_000).err
    assert len(command("mine.yaml", "--set", f"products={[1] * 5_000}").err) < 200
