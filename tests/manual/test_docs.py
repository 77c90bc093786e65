"""The examples of the README and docs/ give the output that they show."""

import doctest
import os
import re
import shutil
import subprocess
import sys

import pytest

from ..support import ROOT
from .extras import require_extras

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("pycon"))
def test_python_transcripts(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    transcript = "\n".join(blocks(page, "pycon"))
    require_extras(transcript)
    test = doctest.DocTestParser().get_doctest(transcript, {}, page.name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed == 0


@pytest.mark.parametrize("page", pages_with("python"))
@pytest.mark.long
def test_python_scripts(page, tmp_path):
    for script in blocks(page, "python"):
        require_extras(script)
        (tmp_path / "script.py").write_text(script, encoding="utf-8")
        done = subprocess.run(
            [sys.executable, "script.py"], cwd=tmp_path, env=environment(), capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()


def environment():
    return os.environ | {"PYTHONPATH": str(ROOT), "PYTHON": sys.executable}


@pytest.mark.parametrize("page", pages_with("console"))
@pytest.mark.long
def test_shell_transcripts(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    aliases = 'python() { "$PYTHON" "$@"; }; golemmp() { python -m golemmp "$@"; }; '
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            done = subprocess.run(
                ["bash", "-c", aliases + command],
                cwd=tmp_path,
                env=environment(),
                capture_output=True,
                encoding="utf-8",
            )
            assert not done.stderr, command
            # The digits that the naive library gets right depend on the platform's logarithm.
            shown = re.sub(r" +\d+\.\d\b", " ...", shown)
            assert doctest.OutputChecker().check_output(shown, done.stdout, doctest.ELLIPSIS), (
                done.stdout
            )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, place in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if place:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert place in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], place
