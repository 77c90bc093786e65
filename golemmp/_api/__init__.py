"""`Loop` and `Batch`, whose methods turn their arguments into a `Query` and call `solve`."""
