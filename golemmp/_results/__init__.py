"""What users get back: `Laurent` and `Tensor`, with their arithmetic and printing.

In: coefficients with their errors. Out: immutable series.
"""
