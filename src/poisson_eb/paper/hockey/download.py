"""Fetch a page as the site asks: slowly, under an honest name, and stopping when refused."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urljoin, urlsplit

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


class _TryAgain(Exception):
    def __init__(self, cause: str, wait: float = 0.0, url: str | None = None) -> None:
        self.cause, self.wait, self.url = cause, wait, url


def fetch(url: str, clock: Path, manners: Manners) -> bytes:
    """The body at `url`. The file `clock` has the time of the last request, by any process."""
    wait, cause = 0.0, ""
    for attempt in range(manners.attempts):
        try:
            with _turn(clock, max(wait, manners.spacing * max(1, attempt))):
                return _request(url, manners)
        except _TryAgain as failure:
            wait, cause, url = failure.wait, failure.cause, failure.url or url
    raise DownloadError(f"{cause} (gave up after {manners.attempts} requests)")


@contextmanager
def _turn(clock: Path, gap: float) -> Iterator[None]:
    """Start `gap` seconds after the last request ended."""

    def stamp() -> None:
        with atomic_path(clock) as temporary:
            temporary.write_text(repr(time.time()))

    with suppress(FileNotFoundError, ValueError):
        time.sleep(min(gap, max(0.0, float(clock.read_text()) + gap - time.time())))
    stamp()  # also now, in case this process is killed
    try:
        yield
    finally:
        stamp()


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
    if status == 403 or "cf-mitigated" in response.headers:
        raise DownloadError(f"{answer}: the site blocks this program or this address")
    wait = _retry_after(response)
    if wait is not None and wait > manners.longest_wait:
        raise DownloadError(f"{answer} and asks for a wait of {wait:.0f} s (Retry-After)")
    if status == 429 and wait is None:
        raise DownloadError(f"{answer}: the site's rate limit blocks for an hour to a day")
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
    with suppress(KeyError, urllib3.exceptions.InvalidHeader):
        return urllib3.Retry().parse_retry_after(response.headers["Retry-After"])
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
