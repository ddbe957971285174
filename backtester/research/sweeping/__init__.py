"""The parts of the `sweep` command."""
