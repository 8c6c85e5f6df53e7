"""The sites at which Snakemake's Slurm plugin would miss the end of a job."""

import pytest

from poisson_eb.paper.runner.cluster import check_polling


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))

    def describe(age, storage):
        lines = f"MinJobAge   = {age} sec\nAccountingStorageType = accounting_storage/{storage}"
        for program in ("scontrol", "sacct"):
            (tmp_path / program).write_text(f"#!/bin/sh\necho '{lines}'")
            (tmp_path / program).chmod(0o755)

    return describe


@pytest.mark.parametrize(
    ("age", "storage", "command"),
    [(300, "none", "squeue"), (60, "slurmdbd", "sacct"), (10, "slurmdbd", "squeue")],
)
def test_a_safe_site_gets_no_warning(age, storage, command, site):
    assert check_polling(command, 10) is None  # no Slurm at all
    site(age, storage)
    assert check_polling(command, 10) is None


@pytest.mark.parametrize("age", [30, 179])
@pytest.mark.parametrize(
    ("storage", "remedy"), [("none", "cluster-generic"), ("slurmdbd", "sacct")]
)
def test_a_site_that_forgets_jobs_between_checks_gets_a_remedy(age, storage, remedy, site):
    site(age, storage)
    assert remedy in check_polling("squeue", 10)


@pytest.mark.parametrize(("age", "command"), [(29, "squeue"), (0, "squeue"), (300, "sacct")])
def test_asking_sacct_without_accounting_is_refused(age, command, site):
    site(age, "none")
    with pytest.raises(ValueError, match="wait for ever"):
        check_polling(command, 10)
