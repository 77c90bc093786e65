"""The `golemmp` command.

In: files of records. Out: the records with their values, or a verdict on each.
"""
