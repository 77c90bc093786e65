"""Without the extra `symbolic`, the modules that import it are not searched for examples."""

from importlib.util import find_spec

if not (find_spec("sympy") and find_spec("flint")):
    collect_ignore = ["golemmp/symbolic.py", "golemmp/_symbolic", "tests/symbolic/support.py"]
