"""Keep each downloaded page as it came, with its address, time and SHA-256."""

import hashlib
import json
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from filelock import FileLock

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.hockey.download import DownloadError, Manners, fetch
from poisson_eb.paper.hockey.page import page_tables
from poisson_eb.paper.hockey.season import season_from

FORMAT = 1


class KeptPage(NamedTuple):
    """A page, and the JSON record whose presence says that it is complete."""

    page: Path
    record: Path


def keep_season(base_url: str, year: int, store: Path, manners: Manners | None = None) -> KeptPage:
    """The season's page in `store`, downloaded first if it is not there. Only good pages stay."""
    site = base_url.rstrip("/")
    url = f"{site}/leagues/NHL_{year}_skaters.html"
    page = store / _folder_name(site) / f"NHL_{year}_skaters.html"
    kept = KeptPage(page, page.with_suffix(".json"))
    store.mkdir(parents=True, exist_ok=True)
    with FileLock(store / ".lock"):  # one request at a time, whichever process makes it
        if not (store / ".gitignore").exists():  # the pages are not ours to publish
            (store / ".gitignore").write_text("*\n")
        if kept.record.exists() and kept.page.exists():
            _check_kept(kept, url)
        else:
            _keep(_download(url, year, store, manners or Manners()), url, kept)
    return kept


def _folder_name(site: str) -> str:
    address = urlsplit(site)
    if address.scheme not in ("http", "https") or not address.hostname:
        raise ValueError(f"base_url must start with http:// or https:// and a host, not {site!r}")
    host = re.sub(r"[^\w.-]", "_", address.hostname)
    return f"{host}-{_sha256(site.encode())[:12]}"


def _download(url: str, year: int, store: Path, manners: Manners) -> bytes:
    try:
        body = fetch(url, store / ".last-request", manners)
        try:
            season_from(page_tables(body.decode(errors="replace")), year)
        except ValueError as error:
            raise DownloadError(f"the answer cannot be used: {error}") from None
    except DownloadError as error:
        raise DownloadError(
            f"{url}: {error}. Instead, save the page or its CSV export from a browser, "
            "name it under hockey.files, and set `source: files`."
        ) from None
    return body


def _keep(body: bytes, url: str, kept: KeptPage) -> None:
    record = {
        "format": FORMAT,
        "url": url,
        "fetched": datetime.now(UTC).isoformat(timespec="seconds"),
        "sha256": _sha256(body),
        "bytes": len(body),
    }
    kept.record.unlink(missing_ok=True)  # that of a page which the user has deleted
    with atomic_path(kept.record) as new_record, atomic_path(kept.page) as new_page:
        new_record.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
        new_page.write_bytes(body)


def _check_kept(kept: KeptPage, url: str) -> None:
    remedy = f"delete {kept.page} to download it again"
    try:
        record = json.loads(kept.record.read_bytes())
        newer, stored = record["format"] > FORMAT, (record.get("url"), record.get("sha256"))
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{kept.record} is damaged: {remedy}") from None
    if newer:
        raise ValueError(f"{kept.record}: format {record['format']} needs a newer poisson-eb")
    if stored != (url, _sha256(kept.page.read_bytes())):
        raise ValueError(f"the kept page does not match its URL and SHA-256 on record: {remedy}")


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
