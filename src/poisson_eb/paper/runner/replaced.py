"""Before a result is made again, keep a copy if no run could bring it back."""

import json
import shutil
from contextlib import suppress
from pathlib import Path

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.runner.stamps import Stale, Stamps
from poisson_eb.paper.verify.source import sha256

FOLDER = "replaced"


def keep_if_irreplaceable(stamps: Stamps, name: str) -> Path | None:
    """The new copy of a result that was changed by hand, or of a page that may be the only one."""
    if not (file := stamps.results / name).is_file():
        return None
    digest = sha256(file)
    only_page = name.startswith("hockey/pages/") and not Path("downloads/hockey").is_dir()
    copy = (stamps.results / FOLDER / name).with_stem(f"{file.stem}-{digest[:8]}")
    if copy.exists() or not (only_page or _hash_as_made(stamps, name) not in (None, digest)):
        return None
    with atomic_path(copy) as temporary:
        shutil.copyfile(file, temporary)
    return copy


def _hash_as_made(stamps: Stamps, name: str) -> str | None:
    """By its stamp, or else by the manifest, which is all that version 0.1 wrote."""
    with suppress(Stale):
        return str(stamps.read(name)["sha256"])
    with suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads((stamps.results / "audit/manifest.json").read_bytes())
        return str(manifest["results"][name])
    return None
