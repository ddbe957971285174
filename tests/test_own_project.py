"""A user's project has folders named as ours. Tried on the wheel, as a user would have it."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from backtester import ConfigError, Result, run
from tests.conftest import ROOT

MINE = """
import backtester
from strategies import IvSpikeTiming
from strategies.sizing import SCALE
from . import sizing

class Mine(IvSpikeTiming):
    def on_start(self, market):
        sizing.runs.append(1)
        self.lots = SCALE * len(sizing.runs)
        super().on_start(market)
"""
CONFIG = """
data: {simulate: {days: 30}}
margin: none
strategy: {class: strategies.mine.Mine, params: {plan: buy_and_hold}}
sweep:
  grid:
    fills: [ideal]
    strategy.class: [strategies.IvSpikeTiming, strategies.mine.Mine]
    account.cash: [5000000, 6000000]
"""
SCRIPT = """
import json, sys
from strategies.mine import Mine
from strategies import IvSpikeTiming
from configs.settings import DAYS
from data_feeds.vendor import NAME
from data_feeds import simulate
import backtester

data, grid = simulate(days=DAYS), {"strategy.class": [IvSpikeTiming, Mine], "cash": [5e6, 6e6]}
ideal = {"fills": "ideal", "margin": "none"}
swept = backtester.sweep(Mine(plan="buy_and_hold"), data, grid, workers=2, **ideal)
one = backtester.run("configs/mine.yaml", fills="ideal")
assert backtester.check("configs/mine.yaml", at="2016-01-06").passed
assert backtester.copy_examples("examples")
print(json.dumps([backtester.__file__, *swept.cells["gross_pnl"], one.metrics["gross_pnl"]]))
"""


def make_project(folder, has_init):
    files = {"strategies/mine.py": MINE, "strategies/sizing.py": "SCALE = 3\nruns = []"}
    files |= {"configs/mine.yaml": CONFIG, "configs/settings.py": "DAYS = 30"}
    files |= {"data_feeds/vendor.py": "NAME = 'mine'", "script.py": SCRIPT}
    if has_init:
        files |= {f"{name}/__init__.py": "" for name in ("configs", "data_feeds")}
        files["strategies/__init__.py"] = "from .mine import Mine"
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The wheel, unpacked. It borrows the compiled kernels, which would take a minute."""
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site-packages")
    for name in ("backtester", "configs", "data_feeds", "strategies"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("README.md", "pyproject.toml", "setup.cfg"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(site)
    for file in site.rglob("*.py"):
        original = ROOT / file.relative_to(site)
        shutil.copystat(original, file)
        (file.parent / "__pycache__").mkdir(exist_ok=True)
        for kernel in original.parent.glob(f"__pycache__/{file.stem}.*.nb[ic]"):
            shutil.copy(kernel, file.parent / "__pycache__")
    return site


@pytest.mark.parametrize("has_init", [False, True], ids=["plain folders", "packages"])
def test_a_script_with_no_guard_beside_the_wheel(tmp_path, installed, has_init):
    make_project(tmp_path, has_init)
    environment = {**os.environ, "PYTHONPATH": str(installed)}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    file, *pnl = json.loads(done.stdout)
    assert file.startswith(str(installed))
    assert [each / pnl[0] for each in pnl] == pytest.approx([1, 1, 3, 3, 3])
    assert (tmp_path / "examples" / "tour.ipynb").exists()


@pytest.mark.parametrize("has_init", [False, True], ids=["plain folders", "packages"])
def test_the_commands(tmp_path, monkeypatch, capsys, has_init):
    from backtester.cli.main import main

    make_project(tmp_path, has_init)
    monkeypatch.chdir(tmp_path)
    assert main(["sweep", "configs/mine.yaml", "--workers=1", "--format=json"]) == 0
    pnl = [cell["gross_pnl"] for cell in json.loads(capsys.readouterr().out)["tables"]["Cells"]]
    assert [each / pnl[0] for each in pnl] == pytest.approx([1, 1, 3, 3])

    (tmp_path / "configs" / "heir.py").write_text("from strategies.mine import Mine")
    heir = run("configs/mine.yaml", overrides={"strategy.class": "heir.py:Mine"}, fills="ideal")
    assert heir.metrics["gross_pnl"] == pnl[2]

    exported = ["--set=strategy.class=strategies.Mine"] * has_init
    assert main(["configs/mine.yaml", "--set=fills=ideal", "--out=one", *exported]) == 0
    monkeypatch.chdir(tmp_path.parent)
    for result in (Result.load(tmp_path / "one"), run(tmp_path / "one" / "config.yaml")):
        assert result.metrics["gross_pnl"] == pnl[2]
    assert "strategies.sizing" not in sys.modules
    with pytest.raises(ConfigError, match="Did you mean 'Mine'"):
        run(tmp_path / "configs/mine.yaml", overrides={"strategy.class": "strategies.mine.Mien"})


LONE_FILE = """
from strategies import MINE, IvSpikeTiming
import strategies.volatility_pair
assert (MINE, IvSpikeTiming.__module__) == (1, "strategies.iv_spike_timing")

import backtester, data_feeds.cache
assert data_feeds.cache.MINE
backtester.run({"strategy": {"class": "strategies.IvSpikeTiming"}})
"""


def test_a_lone_file_is_joined_and_a_module_that_hides_one_of_ours_is_named(tmp_path):
    (tmp_path / "strategies.py").write_text("import backtester\nMINE = 1")
    (tmp_path / "data_feeds").mkdir()
    (tmp_path / "data_feeds" / "__init__.py").touch()
    (tmp_path / "data_feeds" / "cache.py").write_text("MINE = 1")
    words, environment = [sys.executable, "-c", LONE_FILE], {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stderr.endswith(
        "cache.py: hides a module of ours that has the same name. Rename it.\n"
    )


@pytest.mark.parametrize("name", ["strategies.OptionRules", "strategies.option_rules.OptionRules"])
def test_a_users_class_keeps_a_name_that_a_built_in_took_later(tmp_path, name):
    (tmp_path / "strategies").mkdir()
    (tmp_path / "strategies/__init__.py").write_text("from .option_rules import OptionRules")
    (tmp_path / "strategies/option_rules.py").write_text(
        "from backtester import Strategy\n"
        "class OptionRules(Strategy):\n"
        "    def on_close(self, market): self.record(mine=1)"
    )
    config = tmp_path / "own.yaml"
    config.write_text(f"data: {{simulate: {{days: 3}}}}\nstrategy: {{class: {name}}}")
    assert run(config).records["mine"].tolist() == [1, 1, 1]
