"""Integrals as sympy's functions: their reduction by `_exact`, their expansion and their values.

Only `golemmp.symbolic` imports this layer, as it needs sympy and python-flint.
"""
