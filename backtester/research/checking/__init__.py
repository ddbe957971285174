"""The parts of the `check` command."""
