"""A small table waits for no compiler."""

import subprocess
import sys

import numpy as np
import pytest
from support.command import COUNTS

import poisson_eb as eb

SIX_ROWS = "deaths,people\n12,41000\n31,52000\n3,9000\n58,77000\n7,30000\n19,26000\n"
NEEDLESS = {
    *("numba", "llvmlite", "filelock", "platformdirs", "rich", "pandas", "matplotlib", "pyarrow"),
    *("scipy.linalg", "scipy.optimize", "scipy.stats", "openpyxl", "yaml", "poisson_eb.paper"),
}


def test_small_tables_and_smooth_fits_load_nothing_needless(tmp_path):
    (tmp_path / "in.csv").write_text(SIX_ROWS)
    code = """
import sys, scipy.special  # which from SciPy 1.18 on loads scipy.linalg itself
needed = set(sys.modules)
import poisson_eb as eb
from poisson_eb.cli import main
for method in ("npmle", "smooth", "hellinger", "chi2", "npmle --exposure people", "chi2 --upper 9"):
    assert main(f"fit in.csv --column deaths -o out.csv --method {method}".split()) == 0
eb.fit_prior([0, 0, 1, 1, 2, 3, 7, 9, 12], "smooth").prior.posterior_quantile(5, [0.025, 0.975])
print(*set(sys.modules) - needed)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    loaded = set(done.stdout.decode().split())
    assert "poisson_eb.solver.plain.iterate" in loaded and not NEEDLESS & loaded


@pytest.mark.parametrize(
    ("counts", "used"), [(COUNTS, "plain"), (np.arange(200) ** 3, "newton")], ids=["small", "hard"]
)
@pytest.mark.parametrize("method", ["npmle", "hellinger", "chi2"])
def test_the_size_chooses_the_solver_and_not_the_answer(run, counts, used, method):
    table = "".join(f"{count}\n" for count in counts)
    assert run(f"fit --method {method} --intervals plug-in --json f.json", table)[0] == 0
    fit, compiled = eb.load_fit("f.json"), eb.fit_prior(counts, method).prior
    assert fit.solver == used
    assert fit.prior.posterior_mean(counts) == pytest.approx(compiled.posterior_mean(counts), 1e-6)


def test_many_small_groups_are_a_large_table(run, tmp_path):
    table = "g,n\n" + "".join(f"g{group},{n}\n" for group in range(100) for n in (0, 1, 7))
    assert run("fit --column n --by g --intervals plug-in --json f.json", table)[0] == 0
    assert '"plain"' not in (saved := (tmp_path / "f.json").read_text()) and '"newton"' in saved


def test_a_plain_fit_that_misses_gives_way_to_the_compiled_one(run, monkeypatch):
    monkeypatch.setattr("poisson_eb.solver.plain.iterate.MAX_ITERATIONS", 1)
    status, _, err = run("fit in.csv --column n --intervals plug-in --json f.json")
    assert status == 0 and "stopped at" not in err and eb.load_fit("f.json").solver == "newton"
