"""What jobs ask a scheduler for. tests/system compares it with what they use."""

from workflow_runs import DEFAULTS

from poisson_eb.pipeline import resources
from poisson_eb.studies.closeness import Closeness
from poisson_eb.studies.filtering import Filtering
from poisson_eb.studies.point_mass import PointMass
from poisson_eb.studies.regret import Regret


def asked(attempt=1, **changes):
    needs = resources.regret_needs(DEFAULTS["regret"] | changes)
    return needs["mem_mb"](None, attempt), needs["runtime"](None, attempt)


def test_the_blocks_are_those_of_the_studies():
    for study in (Closeness, Filtering, PointMass, Regret):
        assert resources.BLOCKS[study.name] == study.block


def test_time_follows_a_jobs_share_and_memory_the_sample_size():
    memory, minutes = asked()
    assert asked(replications=10**6, jobs=400) == (memory, minutes)
    assert asked(replications=10**6, jobs=1)[0] == memory
    assert asked(replications=10**6, jobs=1)[1] > 10 * minutes
    assert asked(sizes=[10**5])[0] > 3 * memory
    assert asked(attempt=2) == (2 * memory, 2 * minutes)
