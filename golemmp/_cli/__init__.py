"""The `golemmp` command."""
