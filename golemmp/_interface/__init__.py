"""`Loop` and `Batch`, and the names that other libraries give to their results.

In: the arguments of a public method. Out: `Laurent` series.
"""
