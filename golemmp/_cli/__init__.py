"""The `golemmp` command.

In: records. Out: their values, or a verdict on each.
"""
