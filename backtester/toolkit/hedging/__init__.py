"""Hedging for any strategy's books, built on the same public API as a strategy."""
