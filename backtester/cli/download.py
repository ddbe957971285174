"""The `download` command."""

from argparse import ArgumentParser, Namespace

from backtester.cli.printing import say

_SETTINGS = ("end", "out", "products", "ticks", "pause", "retries", "taifex_url", "twse_url")


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Fetches daily quotes, final settlement prices and the TAIEX, in whole months. Run it again"
        " to resume or update. The exchanges' terms limit automated collection and reuse: read"
        " them first."
    )
    add = parser.add_argument
    add("--start", required=True, metavar="DATE", help="first day, such as 2024-01-01")
    add("--end", metavar="DATE", help="last day (default: yesterday in Taipei)")
    add("--out", metavar="DIR", help="folder to fill (default: market-data)")
    add(
        "--products",
        nargs="+",
        action="extend",
        metavar="CODE",
        help="any of TXO TEO TFO TX MTX TMF TE TF (default: TXO TX)",
    )
    add("--ticks", action="store_true", help="also every trade of the last 30 trading days")
    add("--pause", type=float, metavar="SECONDS", help="between requests to a site (default: 5)")
    add("--retries", type=int, metavar="N", help="further tries for each file (default: 3)")
    add("--taifex-url", metavar="URL", help="base address to use in place of TAIFEX's")
    add("--twse-url", metavar="URL", help="base address to use in place of TWSE's")


def run(args: Namespace) -> int:
    from data_feeds.download import download

    given = {name: getattr(args, name) for name in _SETTINGS if getattr(args, name) is not None}
    result = download(args.start, **given)
    say(result)
    say(f"To use them, run a config with --data and the folder {result.folder}")
    return 0
