#!/usr/bin/env python3
"""The command line, from a checkout. Installed, it is `run-backtest`."""

import sys

from backtester.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
