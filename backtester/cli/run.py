"""The default command: run configs, save each result, and print them side by side."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from backtester.cli.options import add_baseline_option, add_config_options, add_output_options
from backtester.cli.printing import show


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("configs", nargs="+", metavar="CONFIG", help="a YAML config")
    add_config_options(parser)
    add_output_options(parser, "the run's folder (default: runs/NAME); for several, their parent")
    add_baseline_option(parser)


def run(args: Namespace) -> int:
    from backtester.reports import run_report
    from backtester.reports.comparison import compare, distinct
    from backtester.reports.folders import check_replaceable, folder_name
    from backtester.research import wiring
    from backtester.research.config import Config

    configs = [Config.read(path, args.data, args.set) for path in args.configs]
    strategies = [wiring.build_strategy(config) for config in configs]
    parent = Path(args.out or "runs")
    if len(configs) == 1:
        folders = [wiring.out_folder(configs[0], args.out)]
    else:
        names = distinct(["comparison", *(folder_name(config.keys.name) for config in configs)])
        folders = [parent / folder_name(name) for name in [*names[1:], names[0]]]
    for folder, kind in zip(folders, ["run"] * len(configs) + ["comparison"], strict=False):
        check_replaceable(folder, kind)

    stores, results = {}, []
    for config, strategy in zip(configs, strategies, strict=True):
        if (key := wiring.data_key(config)) not in stores:
            stores[key] = wiring.load_store(config)
        results.append(wiring.run_config(config, stores[key], True, strategy))
    document = (
        run_report.summary(results[0]) if len(results) == 1 else compare(results, args.baseline)
    )
    for result, folder in zip(results, folders, strict=False):
        result.save(folder)
    if len(results) > 1:
        document.save(folders[-1], "comparison")
    show(document, args.format, *folders)
    return 0
