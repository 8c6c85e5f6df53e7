# The checkout's code is what runs: it is put on the path if the package is not installed, and it
# must not be passed over for an installed copy that differs. This imports nothing of the library.

import shlex
import sys
from importlib.util import find_spec

WORKFLOW_FILES = ["Snakefile", "config.yaml", "scripts/*.py", "workflow/*/[!.]*.*"]


def contents(folder, *patterns):
    names = (path.relative_to(folder) for pattern in patterns for path in folder.glob(pattern))
    return {(name, (folder / name).read_bytes()) for name in names if name.parts[0] != "bundle"}


def how_to_install(checkout):
    command = shlex.join([sys.executable, "-m", "pip", "install", "--editable", str(checkout)])
    return f"Use `make paper` in {checkout}, or install the checkout itself:\n    {command}"


def require_same(checkout, own, used, *patterns):
    if not own.samefile(used) and (changed := contents(own, *patterns) ^ contents(used, *patterns)):
        raise WorkflowError(
            f"{own / min(changed)[0]} would be ignored: the run would use the installed copy in "
            f"{used}, which differs. {how_to_install(checkout)}"
        )


def require_code_of_checkout():
    """The checkout is the Snakefile's. For an installed workflow, it may be the working folder."""
    if find_spec("poisson_eb") is None:
        sys.path.append(str(ROOT / "src"))  # which Snakemake passes on to every script
    for folder in (ROOT, Path.cwd()):
        if (folder / "Snakefile").is_file() and (folder / "src/poisson_eb").is_dir():
            library = Path(find_spec("poisson_eb").origin).parent
            require_same(folder, folder / "src/poisson_eb", library, "**/[!.]*.py")
            require_same(folder, folder, ROOT, *WORKFLOW_FILES)
            return


require_code_of_checkout()
