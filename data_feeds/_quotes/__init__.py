"""Intraday quotes: files of any size and order, read a trading day at a time."""
