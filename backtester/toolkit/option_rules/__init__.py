"""The parts of a strategy that is written as rules: legs, entries, sizing, exits and rolls."""
