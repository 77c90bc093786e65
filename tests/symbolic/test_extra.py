import subprocess
import sys

import pytest

from ..support import ROOT


@pytest.mark.long
@pytest.mark.parametrize("missing", ["sympy", "flint"])
def test_only_the_formulas_need_their_extra(missing):
    script = (
        f"import sys; sys.modules[{missing!r}] = None; import golemmp as gm\n"
        "print(float(gm.looptools.B0(-1, 0, 0).finite.real))\n"
        "from golemmp import symbolic"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "2.0\n"
    assert 'pip install ".[symbolic]"' in done.stderr.splitlines()[-1]
