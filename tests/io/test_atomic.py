"""A file is written completely or not at all."""

import errno
import os
import stat

import pytest

from poisson_eb.io.atomic import atomic_path


def test_the_file_appears_only_at_the_end(tmp_path):
    target = tmp_path / "new folder" / "figure.png"
    with atomic_path(target) as temporary:
        temporary.write_text("whole")
        assert (temporary.parent, temporary.suffix) == (target.parent, ".png")
        assert not target.exists()
    assert target.read_text() == "whole" and list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (OSError(errno.ENOSPC, "No space left"), r"cannot write .*result\.csv: the disk is full"),
        (KeyboardInterrupt("stop"), "stop"),
    ],
)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, failure, message):
    target = tmp_path / "result.csv"
    target.write_text("old")
    with pytest.raises(type(failure), match=message), atomic_path(target) as temporary:
        temporary.write_text("ha")
        raise failure
    assert target.read_text() == "old" and list(tmp_path.iterdir()) == [target]


def test_links_permissions_and_pipes_survive(tmp_path):
    real, link, pipe = tmp_path / "real", tmp_path / "link", tmp_path / "pipe"
    real.touch(mode=0o600)
    link.symlink_to(real)
    with atomic_path(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink() and real.read_text() == "new"
    assert stat.S_IMODE(real.stat().st_mode) == 0o600
    os.mkfifo(pipe)
    with atomic_path(pipe) as direct:
        assert direct == pipe
    assert pipe.is_fifo()
