import os
import shutil

import pytest
from filelock import FileLock

# Snakemake's Slurm plugin calls scontrol whenever it loads: keep that from looking for a cluster.
if "ONE_NODE_SLURM" not in os.environ:
    os.environ["SLURM_CONF"] = os.devnull


@pytest.fixture(scope="session")
def quick_run(tmp_path_factory):
    """The working folder of one finished quick run, shared by all tests and workers. Read only."""
    from support.workflow_runs import snakemake

    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    directory, finished = shared / "quick run", shared / "quick-run.finished"
    with FileLock(shared / "quick-run.lock"):
        if not finished.exists():
            assert not directory.exists(), "the quick run failed in an earlier test"
            directory.mkdir()
            snakemake(directory)
            finished.touch()
    return directory


@pytest.fixture(scope="session")
def quick_results(quick_run):
    return quick_run / "results-quick"


@pytest.fixture
def quick_copy(quick_run, tmp_path):
    """A copy of the finished quick run that a test may change or run again."""
    return shutil.copytree(quick_run, tmp_path / "own copy")
