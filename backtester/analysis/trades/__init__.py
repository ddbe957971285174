"""Closed trades, as a trader reads them."""
