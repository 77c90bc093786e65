import json
from typing import NamedTuple

import pytest

from golemmp._cli.main import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def verdicts(self):
        return json.loads(self.out)["records"]


@pytest.fixture
def run(tmp_path, capsys):
    """run("check --json", content) calls the command on a file of text, bytes or records."""

    def call(arguments, content=None):
        arguments = arguments.split()
        if content is not None:
            if isinstance(content, list):
                content = "".join(json.dumps(record) + "\n" for record in content)
            path = tmp_path / "input"
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
            arguments.append(str(path))
        return Run(main(arguments), *capsys.readouterr())

    return call
