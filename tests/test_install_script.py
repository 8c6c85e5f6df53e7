"""envs/install.py, as far as it goes without the network."""

import ast
import os
import runpy
import sys
from types import SimpleNamespace

import pytest
from support.disturbed_runs import run
from support.workflow_runs import ROOT

SCRIPT = ROOT / "envs/install.py"
install = SimpleNamespace(**runpy.run_path(str(SCRIPT)))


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


def test_uv_is_given_what_pip_would_use(tmp_path, monkeypatch):
    pytest.importorskip("pip")
    (tmp_path / "pip.conf").write_text(
        "[global]\nindex-url = http://127.0.0.1/overridden\ncert = /overridden.pem\nquiet = 1\n"
        "find-links =\n  /one\n  /two\n[install]\nindex-url = http://127.0.0.1/a=b\n"
        "[download]\nno-index = true\n"
    )
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", str(tmp_path / "pip.conf"))
    monkeypatch.setenv("PIP_CERT", "/my ca.pem")
    monkeypatch.setenv("UV_INDEX_URL", "http://127.0.0.1/not-pips")
    settings = install.pip_settings([sys.executable, "-m", "pip"], None)
    assert "no-index" not in settings
    own = {name: settings[name] for name in ("index-url", "cert", "find-links", "quiet")}
    given = install.uv_environment(own)
    assert given["UV_DEFAULT_INDEX"] == "http://127.0.0.1/a=b" and "UV_INDEX_URL" not in given
    assert (given["SSL_CERT_FILE"], given["UV_FIND_LINKS"]) == ("/my ca.pem", "/one,/two")


@pytest.mark.parametrize("name", ["no-index", "proxy", "no-binary", "keyring-provider"])
def test_a_setting_that_uv_would_ignore_leaves_the_work_to_pip(name, capsys):
    assert install.uv_environment({"cert": "/ca.pem", name: "1"}) is None
    assert name in capsys.readouterr().err


def test_bytecode_that_may_not_lie_beside_its_source_is_kept_in_the_environment(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").touch()
    run(sys.executable, "-m", "venv", "--without-pip", ".venv", cwd=tmp_path)
    install.keep_bytecode()
    variables = {"PYTHONDONTWRITEBYTECODE": "1", "PYTHONPYCACHEPREFIX": None}
    run(tmp_path / install.PYTHON, "-c", "import mine", cwd=tmp_path, env=variables)
    [compiled] = tmp_path.rglob("mine.*.pyc")
    assert compiled.is_relative_to(tmp_path / ".venv")


def test_the_first_imports_name_what_exists(tmp_path):
    run(sys.executable, "-c", "\n".join(install.FIRST_IMPORTS), cwd=tmp_path)
