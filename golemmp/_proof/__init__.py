"""Proved digits: the masters and the series in ε as balls, on the recursion of `_exact`.

Read `balls`, `integrands`, `quadrature`, `series`, `question`, `enclosure` and `narrowing`, in that
order. docs/proofs.md has the theorem, its argument, and the formulas from (25) on. A float may
choose a step or a precision here, but no bound is ever computed in floats.
"""
