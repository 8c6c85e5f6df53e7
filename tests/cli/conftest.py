import pytest
from support.command import COUNTS, runner


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """The command, in a folder that has the table in.csv."""
    rows = "".join(f"00{i},{y},{1 + i / 4}\n" for i, y in enumerate(COUNTS))
    (tmp_path / "in.csv").write_text("id,n,years\n" + rows)
    return runner(tmp_path, capsys, monkeypatch)
