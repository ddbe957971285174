"""Margin as each exchange's rules set it, paired to the lowest total. See docs/margin.md."""

from backtester.broker.margin.cboe import CboeMargin
from backtester.broker.margin.setting import margin_model
from backtester.broker.margin.taifex import TaifexMargin

__all__ = ["CboeMargin", "TaifexMargin", "margin_model"]
