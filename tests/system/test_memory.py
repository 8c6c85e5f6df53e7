"""Memory stays constant as replications grow, and within what the rules declare."""

import json
import re

import pytest
from disturbed_runs import REPRODUCE, peak_megabytes, run

from poisson_eb.pipeline.resources import WRAPPER_MB

RULES = ["simulate_regret", "join_parts", "summarize_regret", "summarize_fits"]


def use_and_allowance(folder, target, **settings):
    """The peak and the declared megabytes of the last job of each rule."""
    folder.mkdir(exist_ok=True)
    (folder / "settings.json").write_text(json.dumps(settings))
    output = run(*REPRODUCE, target, "--configfile", "settings.json", cwd=folder).stdout
    jobs = re.findall(r"rule (\w+):\n(?: .*\n)*? +log: (.*)\n(?: .*\n)*?.*\bmem_mb=(\d+)", output)
    return {rule: (peak_megabytes(folder / log), int(asked)) for rule, log, asked in jobs}


def test_ten_times_the_replications_take_no_more_memory(tmp_path, quick_run):
    def peaks(replications):
        regret = {"scales": [0.3], "sizes": [50, 75], "replications": replications, "jobs": 2}
        folder = tmp_path / str(replications)
        return use_and_allowance(
            folder, "results/fits.csv", regret=regret, filtering={"replications": 2}
        ) | use_and_allowance(folder, "results/figures/figure7.csv", regret=regret)

    fewer, more = peaks(100_000), peaks(1_000_000)  # 11 MB of records, and 112 MB
    assert {rule: more[rule][0] - fewer[rule][0] < 15 for rule in RULES} == dict.fromkeys(
        RULES, True
    )
    assert [rule for rule, (used, asked) in more.items() if used > asked - WRAPPER_MB] == []


@pytest.mark.parametrize(
    ("study", "settings"),
    [
        ("regret", {"scales": [2], "sizes": [30_000], "replications": 2, "jobs": 1}),
        ("filtering", {"rows": 20_000, "covariates": [15], "replications": 50, "jobs": 1}),
        ("point_mass", {"n": 300_000}),
    ],
)
def test_large_samples_get_the_memory_they_use(study, settings, tmp_path):
    target = f"results/simulations/{study}/replications.npy"
    used, asked = use_and_allowance(tmp_path, target, **{study: settings})[f"simulate_{study}"]
    assert (asked - WRAPPER_MB) / 3 < used < asked - WRAPPER_MB
