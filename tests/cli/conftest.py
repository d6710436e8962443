import json
from dataclasses import dataclass

import pytest

from nestgrid._cli import main


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder. Only the first argument is split into words."""
    monkeypatch.chdir(tmp_path)

    def run(line, *words, code=0):
        try:
            returned = main([*line.split(), *map(str, words)])
        except SystemExit as exit:
            returned = exit.code
        result = Result(returned, *capsys.readouterr())
        assert code is None or result.code == code, result
        return result

    return run


@pytest.fixture
def study(cli):
    cli("init --input mass=0.5:1.5 k=1:3 --output period --tol 1e-3")
    return cli
