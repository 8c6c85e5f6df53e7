"""Memory stays constant as replications grow, and within what the rules declare.

The `quick_run` fixture has compiled the solver, which would add to a job's peak.
"""

import json
import re

import pytest
from support.disturbed_runs import REPRODUCE, peak_megabytes, run

from poisson_eb.paper.runner.cluster import WRAPPER_MB

RULES = ["simulate_regret", "join_parts", "summarize_regret", "summarize_fits"]


def use_and_allowance(folder, targets, **settings):
    """The peak and the declared megabytes of the last job of each rule."""
    (folder / "settings.json").write_text(json.dumps(settings))
    command = [*REPRODUCE, *targets, "--verbose", "--configfile", "settings.json"]
    output = run(*command, cwd=folder).stdout
    jobs = re.findall(r"rule (\w+):\n(?: .*\n)*? +log: (.*)\n(?: .*\n)*?.*\bmem_mb=(\d+)", output)
    return {rule: (peak_megabytes(folder / log), int(asked)) for rule, log, asked in jobs}


def test_a_million_replications_take_no_more_memory_than_a_fifth_as_many(tmp_path, quick_run):
    def peaks(replications):
        regret = {"scales": [0.3], "sizes": [10], "replications": replications, "jobs": 2}
        targets = ["results/fits.csv", "results/figures/figure7.csv"]
        return use_and_allowance(tmp_path, targets, regret=regret, filtering={"replications": 2})

    fewer, more = peaks(200_000), peaks(1_000_000)  # 11 MB of records, and 56 MB
    assert [rule for rule in RULES if more[rule][0] > fewer[rule][0] + 10] == [], (fewer, more)
    assert [rule for rule, (used, asked) in more.items() if used > asked - WRAPPER_MB] == []


@pytest.mark.parametrize(
    ("study", "settings"),
    [
        ("regret", {"scales": [2], "sizes": [30_000], "replications": 500, "jobs": 1}),
        ("filtering", {"rows": 20_000, "covariates": [15], "replications": 50, "jobs": 1}),
        ("point_mass", {"n": 300_000}),
    ],
)
def test_large_samples_get_the_memory_they_use(study, settings, tmp_path, quick_run):
    target = f"results/simulations/{study}/replications.npy"
    used, asked = use_and_allowance(tmp_path, [target], **{study: settings})[f"simulate_{study}"]
    assert (asked - WRAPPER_MB) / 4 < used < asked - WRAPPER_MB
