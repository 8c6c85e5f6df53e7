import pytest
from support.command import runner_with_table


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    return runner_with_table(tmp_path, capsys, monkeypatch)
