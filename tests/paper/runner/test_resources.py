"""What jobs ask a scheduler for. tests/system compares it with what they use."""

from poisson_eb.paper.runner.cluster import study_needs


def asked(attempt=1, sizes=(50, 300), replications=10_000, jobs=4):
    needs = study_needs(list(sizes), replications, 500, jobs)
    return needs["mem_mb"](None, attempt), needs["runtime"](None, attempt)


def test_time_follows_a_jobs_share_and_memory_the_sample_size():
    memory, minutes = asked()
    assert asked(replications=10**7, jobs=4000) == (memory, minutes)
    assert asked(replications=10**7, jobs=1)[0] == memory
    assert asked(replications=10**7, jobs=1)[1] > 10 * minutes
    assert asked(sizes=[10**5])[0] > 3 * memory
    assert asked(attempt=2) == (2 * memory, 2 * minutes)
