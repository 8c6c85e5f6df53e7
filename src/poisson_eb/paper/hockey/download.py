"""Fetch a page as the site asks: slowly, under an honest name, and stopping when refused."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from urllib.parse import quote, urljoin, urlsplit

import requests
import urllib3

from poisson_eb import __version__
from poisson_eb.io.atomic import atomic_path
from poisson_eb.io.source import MEGABYTE
from poisson_eb.paper.hockey.season import MAX_BYTES

USER_AGENT = f"poisson-eb/{__version__} (research script; fetches two season pages once)"


@dataclass(frozen=True)
class Manners:
    """The limits of a download; times are in seconds."""

    spacing: float = 3.0  # between requests: the site's Crawl-delay
    attempts: int = 4  # requests for one page, redirects included
    longest_wait: float = 60.0  # that a Retry-After may ask for
    timeout: float = 30.0  # to connect, and between bytes
    deadline: float = 300.0  # for one body
    max_bytes: int = MAX_BYTES


class DownloadError(ValueError):
    """The page could not be had; the message gives the cause."""


class _StayAway(DownloadError):
    def __init__(self, cause: str, wait: float) -> None:
        super().__init__(cause)
        self.wait = wait


class _TryAgain(Exception):
    def __init__(self, cause: str, wait: float = 0.0, url: str | None = None) -> None:
        self.cause, self.wait, self.url = cause, wait, url


def fetch(url: str, clock: Path, manners: Manners) -> bytes:
    """The body at `url`. The file `clock` has the time of the last request, by any process."""
    cause, notice = "", clock.with_name(".not-before-" + quote(urlsplit(url).netloc, safe=""))
    for attempt in range(manners.attempts):
        _heed(notice, manners)
        try:
            with _turn(clock, manners.spacing * max(1, attempt)):
                return _request(url, manners)
        except (_TryAgain, _StayAway) as failure:
            if failure.wait:
                _write_time(notice, time.time() + failure.wait)
            if isinstance(failure, _StayAway):
                raise
            cause, url = failure.cause, failure.url or url
    raise DownloadError(f"{cause} (gave up after {manners.attempts} requests)")


def _heed(notice: Path, manners: Manners) -> None:
    """Keep to the last wait that the site asked for, in this run or an earlier one."""
    left = _read_time(notice) - time.time()
    if left > manners.longest_wait:
        raise DownloadError(
            f"the site asked an earlier run to wait, and {left:.0f} s of that are left "
            f"(the time is kept in {notice})"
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
def _turn(clock: Path, gap: float) -> Iterator[None]:
    """Start `gap` seconds after the last request ended."""
    time.sleep(min(gap, max(0.0, _read_time(clock) + gap - time.time())))
    _write_time(clock, time.time())  # also now, in case this process is killed
    try:
        yield
    finally:
        _write_time(clock, time.time())


def _request(url: str, manners: Manners) -> bytes:
    try:
        with requests.get(
            url,
            headers={"User-Agent": USER_AGENT},
            timeout=manners.timeout,
            stream=True,
            allow_redirects=False,  # a redirect is a request too, and waits its turn
        ) as response:
            _check_status(response, manners)
            return _body(response, manners)
    except requests.exceptions.SSLError as error:
        raise DownloadError(f"no secure connection could be made ({error})") from None
    except (requests.Timeout, urllib3.exceptions.TimeoutError):
        raise _TryAgain(f"the server timed out after {manners.timeout:g} s") from None
    except requests.ConnectionError:
        raise _TryAgain("the connection could not be made, or was dropped") from None
    except urllib3.exceptions.HTTPError:
        raise _TryAgain("the body was cut off or garbled") from None
    except requests.RequestException as error:
        raise DownloadError(f"the request failed ({error})") from None


def _check_status(response: requests.Response, manners: Manners) -> None:
    status = response.status_code
    answer = f"the server answered {status} {response.reason}"
    if status == 200:
        return
    if response.is_redirect:
        raise _TryAgain("the server keeps redirecting", url=_redirect_target(response))
    wait = _retry_after(response)
    if status == 403 or "cf-mitigated" in response.headers:
        asked = f", and asks for a wait of {wait:.0f} s" if wait else ""
        raise _StayAway(f"{answer}: the site blocks this program or this address{asked}", wait or 0)
    if wait is not None and wait > manners.longest_wait:
        raise _StayAway(f"{answer} and asks for a wait of {wait:.0f} s (Retry-After)", wait)
    if status == 429 and wait is None:
        raise _StayAway(f"{answer}: the site's rate limit blocks for an hour to a day", 3600)
    if status == 429 or status >= 500:
        raise _TryAgain(answer, wait or 0.0)
    raise DownloadError(answer + (": there is no such season" if status == 404 else ""))


def _redirect_target(response: requests.Response) -> str:
    target = urljoin(response.url, response.headers["Location"])
    here, there = urlsplit(response.url), urlsplit(target)
    if here.netloc != there.netloc or there.scheme not in (here.scheme, "https"):
        raise DownloadError(f"the server redirects to another site, {target}; check base_url")
    return target


def _retry_after(response: requests.Response) -> float | None:
    """The seconds that the server asks for. urllib3's reading of them stops at six hours."""
    asked = response.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", asked):
        return float(asked)
    with suppress(ValueError, OverflowError):
        if date := parsedate_tz(asked):
            return max(0.0, mktime_tz(date) - time.time())
    return None


def _body(response: requests.Response, manners: Manners) -> bytes:
    body, end = bytearray(), time.monotonic() + manners.deadline
    while block := response.raw.read1(1 << 16, decode_content=True):
        body += block
        if len(body) > manners.max_bytes:
            raise DownloadError(f"the page is too large: over {manners.max_bytes / MEGABYTE:g} MB")
        if time.monotonic() > end:
            raise DownloadError(f"the page took more than {manners.deadline:g} s to arrive")
    # Without a Content-Length, only the missing last tag shows that the connection broke.
    lower = body.lower()
    if b"<html" in lower and b"</html" not in lower:
        raise _TryAgain("the body was cut off")
    return bytes(body)
