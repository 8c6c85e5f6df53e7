"""Which code made a run: its git commit where there is one, and always the hash of each file.

Snakemake loads this to plan a run, so it imports nothing heavy.
"""

import hashlib
import json
import os
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import poisson_eb

LIBRARY = Path(poisson_eb.__file__).parent
_WORKFLOW = ("Snakefile", "config.yaml", "scripts/*.py", "workflow/*/*")
_CODE_FOLDERS = ("src/", "scripts/", "workflow/")


def sha256(path: str | os.PathLike[str]) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def code_hashes(root: Path) -> dict[str, str]:
    """Hash the workflow in `root` and the library in use, under their names in a checkout."""
    files = [path for pattern in _WORKFLOW for path in root.glob(pattern) if path.is_file()]
    workflow = {path.relative_to(root).as_posix(): sha256(path) for path in files}
    return dict(sorted((workflow | _library_hashes(LIBRARY)).items()))


def code_digest(root: Path) -> str:
    """Return one hash of all that `code_hashes` lists."""
    return hashlib.sha256(json.dumps(code_hashes(root)).encode()).hexdigest()


def git_state(root: Path) -> dict[str, Any]:
    """Return `commit` and `dirty`, each None where it cannot be known.

    Only a repository whose top is `root` and that tracks this project counts, never one that
    happens to enclose an installation. The tree is dirty if a tracked file has changed, a file has
    been added to the code, or the library in use is not the checkout's.
    """
    try:
        if not Path(_git(root, "rev-parse", "--show-toplevel").rstrip("\n")).samefile(root):
            raise OSError("not the top of a repository")
        _git(root, "ls-files", "--error-unmatch", "Snakefile", "src/poisson_eb/__init__.py")
        commit = _git(root, "rev-parse", "HEAD").strip()
        changed = _git(root, "status", "--porcelain", "--untracked-files=no")
        added = _git(root, "ls-files", "--others", "--exclude-standard", "--", *_CODE_FOLDERS)
    except (OSError, subprocess.SubprocessError):
        installed = root.resolve().is_relative_to(LIBRARY.resolve())
        return {"commit": _installed_commit() if installed else None, "dirty": None}
    own = root / "src/poisson_eb"
    foreign = not own.samefile(LIBRARY) and _library_hashes(own) != _library_hashes(LIBRARY)
    return {"commit": commit, "dirty": bool(changed or added or foreign)}


def _git(root: Path, *arguments: str) -> str:
    """Run git in `root`, without GIT_DIR and its like, which hooks point at other repositories."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("GIT_")}
    command = ["git", "--no-optional-locks", "-C", os.fspath(root), *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, check=True, timeout=60)
    return os.fsdecode(done.stdout)


def _installed_commit() -> str | None:
    """Return the commit that pip recorded, if it installed from a repository (PEP 610)."""
    with suppress(metadata.PackageNotFoundError, KeyError, ValueError):
        record = metadata.distribution("poisson-eb").read_text("direct_url.json") or "{}"
        return str(json.loads(record)["vcs_info"]["commit_id"])
    return None


def _library_hashes(library: Path) -> dict[str, str]:
    names = (path.relative_to(library) for path in library.rglob("*.py"))
    return {
        f"src/poisson_eb/{name.as_posix()}": sha256(library / name)
        for name in names
        if name.parts[0] != "bundle"  # where a wheel keeps the workflow
    }
