"""Checks and measurements of golemmp that are not part of the package."""
