"""Why the constrained χ² fit has a spike in the figure of the rates, where it has one."""

import numpy as np
import pandas as pd

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document.blocks import Block
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.studies.rate_samples import PRIORS, RateSamples
from poisson_eb.paper.studies.records import read_records

#: A spike is one sample whose error is this many times the median of its cell.
_TIMES_THE_MEDIAN = 20


def spike_paragraph(run: Run, rates: pd.DataFrame) -> list[Block]:
    """On the worst sample of the cell whose mean is least sure."""
    means = rates.query("method == 'chi2' and constrained and measure == 'h2'")
    widest = means.iloc[(means["se"] / means["mean"]).fillna(0).argmax()]
    cell = {"prior": PRIORS.index(widest["prior"]), "n": int(widest["n"])}
    chunks = read_records(run.replications("rates"))
    own = np.concatenate([c[(c["prior"] == cell["prior"]) & (c["n"] == cell["n"])] for c in chunks])
    errors = own["chi2.bounded.h2"]
    worst = own[errors.argmax()]
    study = RateSamples(seed=run.config["seed"], **run.config["rates"])
    count = study.largest_count(cell, int(worst["replication"]))
    if errors.max() <= _TIMES_THE_MEDIAN * np.median(errors) or count <= widest["bound"]:
        return []
    scaled = {key: cell["n"] * worst[f"{key}.h2"] for key in ("chi2.free", "npmle.bounded")}
    return [
        b.paragraph(
            b.strong("The spike of the constrained χ² fit. "),
            f"At n = {cell['n']:,} under the {widest['prior']} prior, one sample of {len(own)} "
            f"makes up {errors.max() / errors.sum():.0%} of the mean: its n H² is "
            f"{cell['n'] * errors.max():,.0f}, where the median is "
            f"{cell['n'] * np.median(errors):.1f}. It has a count of {count}, while no atom may "
            f"lie above {widest['bound']:.1f}. χ² divides by that count’s tiny probability, and "
            "can raise it only by moving weight to the bound, which spoils the fit elsewhere. On "
            f"the same sample, the unconstrained χ² fit has {scaled['chi2.free']:.1f} and the "
            f"constrained NPMLE {scaled['npmle.bounded']:.1f}. The solver is not at fault: the "
            f"gaps on that sample are at most {b.number(worst['gap'], '.1g')}.",
        )
    ]
