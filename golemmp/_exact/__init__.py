"""The reduction of one-loop integrals to masters, over any exact field and for any kind of value.

Read `geometry`, `recursion`, `form_factors` and `numerators`, in that order. The formulas are
numbered as in docs/method.md. Propagators are counted from 1, a set T of them is a sorted tuple,
and so is a monomial P: (1, 1, 3) is z₁² z₃. The integer k stands for D = 4 + 2k - 2ε.
"""

from .._numbers.exact import Gaussian as Gaussian  # pickles of format 1 look for it here
