"""The modules that the manual names by their paths exist."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_manual_names_no_module_that_has_moved():
    text = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    paths = [
        ROOT / "golemmp" / layer / f"{name}.py"
        for layer, names in re.findall(r"`(_[a-z_]+)/\{?([a-z_,]+)\}?`", text)
        for name in names.split(",")
    ]
    assert paths
    assert [path for path in paths if not path.exists()] == []
