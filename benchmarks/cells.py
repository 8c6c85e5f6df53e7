"""`PoissonDenoiser` on a sparse matrix like those of single-cell sequencing."""

import time
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from benchmarks.measure import duration, print_table
from poisson_eb.model.inputs import Floats
from poisson_eb.sklearn import PoissonDenoiser

CELLS, GENES, TYPES = 5_000, 2_000, 5


def made_up_cells(seed: int, genes: int = GENES) -> tuple[sparse.csc_array, Floats]:
    """Counts whose means vary by gene, by type of cell and by cell; and each cell's size factor."""
    rng = np.random.default_rng(seed)
    sizes, types = rng.lognormal(0, 0.5, CELLS), rng.integers(TYPES, size=CELLS)
    columns = []
    for _ in range(genes):
        means = rng.lognormal(-2.5, 1.6) * rng.lognormal(0, 0.7, TYPES)
        counts = rng.poisson(sizes * rng.gamma(2, means[types] / 2))
        columns.append(sparse.csc_array(counts[:, None]))
    return sparse.hstack(columns, format="csc"), sizes


def rows(seed: int) -> Iterator[list[str]]:
    """A row for each method."""
    counts, sizes = made_up_cells(seed)
    for method in ("npmle", "smooth"):
        denoiser, start = PoissonDenoiser(method), time.process_time()
        denoiser.fit_transform(counts, exposure=sizes)
        spent, gap = time.process_time() - start, max(fit.gap for fit in denoiser.fits_)
        yield [
            method,
            f"{GENES:,}",
            f"{counts.nnz / CELLS / GENES:.0%}",
            duration(spent),
            f"{gap:.0e}",
        ]


def main(seed: int) -> None:
    """Print the table."""
    header = ["method", "genes", "non-zero", "fit and transform", "worst gap"]
    print_table(f"{CELLS:,} cells, each with a size factor", header, rows(seed))
