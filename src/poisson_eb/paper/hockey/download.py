"""Download a season's page once, and keep it as it came, with its address, time and SHA-256.

Requests are made as the site asks: slowly, under an honest name, and not again after a refusal.
"""

import hashlib
import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, urljoin, urlsplit

import requests
import urllib3
from filelock import FileLock

from poisson_eb import __version__
from poisson_eb.io.atomic import atomic_path
from poisson_eb.io.source import MEGABYTE
from poisson_eb.paper.hockey.page import page_tables
from poisson_eb.paper.hockey.season import MAX_BYTES, season_from

FORMAT = 1

USER_AGENT = f"poisson-eb/{__version__} (research script; fetches two season pages once)"


@dataclass(frozen=True)
class DownloadLimits:
    """The limits of a download; times are in seconds."""

    spacing: float = 3.0  # between requests: the site's Crawl-delay
    attempts: int = 4  # requests for one page, redirects included
    longest_wait: float = 60.0  # that a Retry-After may ask for
    timeout: float = 30.0  # to connect, and between bytes
    deadline: float = 300.0  # for one body
    max_bytes: int = MAX_BYTES


class DownloadError(ValueError):
    """The page could not be downloaded; the message gives the cause."""


class _Refused(DownloadError):
    """The site has refused us, and no run may ask again for `wait` seconds."""

    def __init__(self, cause: str, wait: float) -> None:
        super().__init__(cause)
        self.wait = wait


class _Retry(Exception):
    """The request may be repeated after `wait` seconds, at `url` if it was redirected."""

    def __init__(self, cause: str, wait: float = 0.0, url: str | None = None) -> None:
        self.cause, self.wait, self.url = cause, wait, url


class KeptPage(NamedTuple):
    """A page, and the JSON record whose presence says that it is complete."""

    page: Path
    record: Path


def keep_season(
    base_url: str, year: int, store: Path, limits: DownloadLimits | None = None
) -> KeptPage:
    """Return the season's page in `store`, and download it first if it is not there.

    A page is kept only once it has been read as the right season.
    """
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
            _keep(_download(url, year, store, limits or DownloadLimits()), url, kept)
    return kept


def _folder_name(site: str) -> str:
    address = urlsplit(site)
    if address.scheme not in ("http", "https") or not address.hostname:
        raise ValueError(f"base_url must start with http:// or https:// and a host, not {site!r}")
    host = re.sub(r"[^\w.-]", "_", address.hostname)
    return f"{host}-{_sha256(site.encode())[:12]}"


def _download(url: str, year: int, store: Path, limits: DownloadLimits) -> bytes:
    try:
        body = fetch(url, store / ".last-request", limits)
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


def fetch(url: str, last_request: Path, limits: DownloadLimits) -> bytes:
    """Return the body at `url`, with retries.

    The file `last_request` holds the time of the last request by any process.
    """
    cause = ""
    not_before = last_request.with_name(".not-before-" + quote(urlsplit(url).netloc, safe=""))
    for attempt in range(limits.attempts):
        _wait_as_asked(not_before, limits)
        try:
            with _rate_limited(last_request, limits.spacing * max(1, attempt)):
                return _request(url, limits)
        except (_Retry, _Refused) as failure:
            if failure.wait:
                _write_time(not_before, time.time() + failure.wait)
            if isinstance(failure, _Refused):
                raise
            cause, url = failure.cause, failure.url or url
    raise DownloadError(f"{cause} (gave up after {limits.attempts} requests)")


def _wait_as_asked(not_before: Path, limits: DownloadLimits) -> None:
    """Sleep out the last wait that the site asked for, in this run or an earlier one."""
    left = _read_time(not_before) - time.time()
    if left > limits.longest_wait:
        raise DownloadError(
            f"the site asked an earlier run to wait, and {left:.0f} s of that are left "
            f"(the time is kept in {not_before})"
        )
    time.sleep(max(0.0, left))


def _read_time(path: Path) -> float:
    with suppress(FileNotFoundError, ValueError):
        return float(path.read_text())
    return 0.0


def _write_time(path: Path, seconds: float) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(repr(seconds))


@contextmanager
def _rate_limited(last_request: Path, gap: float) -> Iterator[None]:
    """Enter the block `gap` seconds after the last request ended, and record when it ends."""
    time.sleep(min(gap, max(0.0, _read_time(last_request) + gap - time.time())))
    _write_time(last_request, time.time())  # also now, in case this process is killed
    try:
        yield
    finally:
        _write_time(last_request, time.time())


def _request(url: str, limits: DownloadLimits) -> bytes:
    try:
        with requests.get(
            url,
            headers={"User-Agent": USER_AGENT},
            timeout=limits.timeout,
            stream=True,
            allow_redirects=False,  # a redirect is a request too, and waits its turn
        ) as response:
            _check_status(response, limits)
            return _body(response, limits)
    except requests.exceptions.SSLError as error:
        raise DownloadError(f"no secure connection could be made ({error})") from None
    except (requests.Timeout, urllib3.exceptions.TimeoutError):
        raise _Retry(f"the server timed out after {limits.timeout:g} s") from None
    except requests.ConnectionError:
        raise _Retry("the connection could not be made, or was dropped") from None
    except urllib3.exceptions.HTTPError:
        raise _Retry("the body was cut off or garbled") from None
    except requests.RequestException as error:
        raise DownloadError(f"the request failed ({error})") from None


def _check_status(response: requests.Response, limits: DownloadLimits) -> None:
    """Raise, for any status but 200, the error that says whether and when to try again."""
    status = response.status_code
    answer = f"the server answered {status} {response.reason}"
    if status == 200:
        return
    if response.is_redirect:
        raise _Retry("the server keeps redirecting", url=_redirect_target(response))
    wait = _retry_after(response)
    if status == 403 or "cf-mitigated" in response.headers:
        asked = f", and asks for a wait of {wait:.0f} s" if wait else ""
        raise _Refused(f"{answer}: the site blocks this program or this address{asked}", wait or 0)
    if wait is not None and wait > limits.longest_wait:
        raise _Refused(f"{answer} and asks for a wait of {wait:.0f} s (Retry-After)", wait)
    if status == 429 and wait is None:
        raise _Refused(f"{answer}: the site's rate limit blocks for an hour to a day", 3600)
    if status == 429 or status >= 500:
        raise _Retry(answer, wait or 0.0)
    raise DownloadError(answer + (": there is no such season" if status == 404 else ""))


def _redirect_target(response: requests.Response) -> str:
    target = urljoin(response.url, response.headers["Location"])
    here, there = urlsplit(response.url), urlsplit(target)
    if here.netloc != there.netloc or there.scheme not in (here.scheme, "https"):
        raise DownloadError(f"the server redirects to another site, {target}; check base_url")
    return target


def _retry_after(response: requests.Response) -> float | None:
    """Return the seconds that the server asks us to wait. urllib3 would cap them at six hours."""
    asked = response.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", asked):
        return float(asked)
    with suppress(ValueError, OverflowError):
        if date := parsedate_tz(asked):
            return max(0.0, mktime_tz(date) - time.time())
    return None


def _body(response: requests.Response, limits: DownloadLimits) -> bytes:
    body, end = bytearray(), time.monotonic() + limits.deadline
    while block := response.raw.read1(1 << 16, decode_content=True):
        body += block
        if len(body) > limits.max_bytes:
            raise DownloadError(f"the page is too large: over {limits.max_bytes / MEGABYTE:g} MB")
        if time.monotonic() > end:
            raise DownloadError(f"the page took more than {limits.deadline:g} s to arrive")
    # Without a Content-Length, only the missing last tag shows that the connection broke.
    lower = body.lower()
    if b"<html" in lower and b"</html" not in lower:
        raise _Retry("the body was cut off")
    return bytes(body)
