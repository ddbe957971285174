"""The flags that several commands share."""

from argparse import ArgumentParser


def add_config_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        action="append",
        metavar="PATH",
        help="a file, folder, ZIP or glob to use in place of the config's data; may be repeated",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key, such as strategy.params.horizon=10; may be repeated",
    )


def add_output_options(
    parser: ArgumentParser, out: str = "the folder to write (default: runs/NAME)"
) -> None:
    parser.add_argument("--out", metavar="DIR", help=out)
    parser.add_argument(
        "--format",
        choices=("text", "markdown", "csv", "latex", "json"),
        default="text",
        help="how to print the tables",
    )


def add_figure_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--show",
        action="append",
        metavar="FIGURES",
        help="more figures to show, such as calmar,es_95,stress_loss",
    )
    parser.add_argument("--rank-by", metavar="FIGURE", help="the figure to rank by, such as calmar")


def add_baseline_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--baseline", metavar="NAME", help="the run to test against (default: the first)"
    )
