import re

import pytest


def require_extras(code):
    """Skips an example of formulas or proofs where their extra is missing."""
    if re.search(r"import symbolic|golemmp\.symbolic", code):
        pytest.importorskip("sympy")
        pytest.importorskip("flint")
    if "import sympy" in code:
        pytest.importorskip("sympy")
    if 'backend="arb"' in code:
        pytest.importorskip("flint")
