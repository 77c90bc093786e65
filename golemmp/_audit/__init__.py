"""Finds another library's bugs, for `golemmp audit` and `golemmp.testing`. Start at `run`."""
