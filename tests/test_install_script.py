"""envs/install.py, as far as it goes without the network."""

import ast
import sys

from support.disturbed_runs import run
from support.workflow_runs import ROOT

SCRIPT = ROOT / "envs/install.py"


def test_an_old_python_is_told_so_before_anything_is_made(tmp_path):
    ast.parse(SCRIPT.read_text(), feature_version=(3, 4))
    code = "import runpy, sys; sys.version_info = (3, 10, 13); del sys.argv[0]; "
    code += "runpy.run_path(sys.argv[0], run_name='__main__')"
    done = run(sys.executable, "-c", code, SCRIPT, "run", cwd=tmp_path, check=False)
    assert done.returncode == 1 and "needs Python 3.11 or later" in done.stdout
    assert list(tmp_path.iterdir()) == []


def test_a_linked_environment_is_never_emptied(tmp_path):
    (tmp_path / "elsewhere/bin").mkdir(parents=True)
    (tmp_path / "elsewhere/bin/python").symlink_to(sys.executable)
    (tmp_path / "elsewhere/unfinished").touch()
    (tmp_path / ".venv").symlink_to("elsewhere")
    done = run(sys.executable, SCRIPT, "run", cwd=tmp_path, check=False)
    assert ".venv is a link" in done.stdout and (tmp_path / "elsewhere/bin/python").exists()
