"""Downloading, against a real server on loopback."""

import gzip
import hashlib
import json
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from itertools import pairwise

import pytest
from support.loopback_site import answer, drop, serve
from support.made_up_seasons import expected, page

from poisson_eb.paper.hockey.download import DownloadError, DownloadLimits, keep_season
from poisson_eb.paper.hockey.season import read_season

QUICK = DownloadLimits(spacing=0.0)
GOOD = page(2018, "old")
CHALLENGE = "<html><head><title>Just a moment...</title></head><body></body></html>"


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serve() as server:
        yield server


def stored(folder):
    return [p.name for p in folder.glob("*/*")]


def gaps(site):
    return [later.time - earlier.time for earlier, later in pairwise(site.seen)]


@pytest.mark.parametrize("year", [2018, 2019], ids=["old layout", "new layout"])
def test_a_page_is_kept_as_it_came_and_fetched_once(site, tmp_path, year):
    kept = keep_season(site.url, year, tmp_path, QUICK)
    assert keep_season(site.url + "/", year, tmp_path, QUICK) == kept
    (request,) = site.seen
    assert request.agent.startswith("poisson-eb/")
    sent = page(year, "new" if year % 2 else "old").encode()
    assert kept.page.read_bytes() == sent
    record = json.loads(kept.record.read_text())
    assert record["url"] == f"{site.url}/leagues/NHL_{year}_skaters.html"
    assert record["sha256"] == hashlib.sha256(sent).hexdigest()
    assert datetime.fromisoformat(record["fetched"]) <= datetime.now(UTC)
    assert sorted(s[:4] for s in read_season(kept.page).skaters) == expected(year)


def test_another_base_url_has_its_own_pages(site, tmp_path):
    first = keep_season(site.url, 2018, tmp_path, QUICK)
    site.replies = [answer(403)]
    with pytest.raises(DownloadError, match="403"):
        keep_season(site.url + "/mirror", 2018, tmp_path, QUICK)
    assert keep_season(site.url + "/mirror", 2018, tmp_path, QUICK).page != first.page
    assert first.page.read_text(encoding="utf-8") == GOOD


@pytest.mark.parametrize(
    "reply",
    [
        answer(500),
        answer(503),
        drop,
        answer(body=GOOD[:900], length=len(GOOD)),
        answer(body=GOOD[:900], length=None),
        answer(301, Location="/moved/leagues/NHL_2018_skaters.html"),
    ],
)
def test_passing_trouble_is_retried_and_spaced(site, tmp_path, reply):
    site.replies = [reply]
    kept = keep_season(site.url, 2018, tmp_path, DownloadLimits(spacing=0.05))
    assert kept.page.read_text(encoding="utf-8") == GOOD
    assert len(site.seen) == 2 and gaps(site)[0] >= 0.05


def test_a_short_retry_after_is_honoured(site, tmp_path):
    site.replies = [answer(429, Retry_After="1")]
    keep_season(site.url, 2018, tmp_path, QUICK)
    assert gaps(site)[0] >= 1


@pytest.mark.parametrize(
    ("reply", "seconds"),
    [(answer(429, Retry_After="86400"), 86_400), (answer(403, Retry_After="900"), 900)],
)
def test_a_long_wait_is_reported_whole_and_kept_by_later_runs(
    site, tmp_path, monkeypatch, reply, seconds
):
    site.replies = [reply]
    with pytest.raises(DownloadError, match=f"wait of {seconds} s"):
        keep_season(site.url, 2018, tmp_path, QUICK)
    with pytest.raises(DownloadError, match="earlier run to wait"):
        keep_season(site.url, 2019, tmp_path, QUICK)
    assert len(site.seen) == 1
    later = time.time() + seconds
    monkeypatch.setattr(time, "time", lambda: later)
    assert keep_season(site.url, 2019, tmp_path, QUICK).page.exists()


def test_a_compressed_page_is_kept_unpacked(site, tmp_path):
    site.replies = [answer(body=gzip.compress(GOOD.encode()), Content_Encoding="gzip")]
    assert keep_season(site.url, 2018, tmp_path, QUICK).page.read_text(encoding="utf-8") == GOOD


TOMORROW = format_datetime(datetime.now(UTC) + timedelta(days=1), usegmt=True)


@pytest.mark.parametrize(
    ("reply", "cause", "requests"),
    [
        (answer(429, Retry_After="3600"), "wait of 3600 s", 1),
        (answer(503, Retry_After=TOMORROW), r"wait of 8\d{4} s", 1),
        (answer(429), "rate limit", 1),
        (answer(403), "403", 1),
        (answer(404), "no such season", 1),
        (answer(body=CHALLENGE), "block or challenge", 1),
        (answer(body=page(2018, "new", players=[])), "season is empty", 1),
        (answer(body="<html><body>No games yet</body></html>"), "may be empty", 1),
        (answer(body=page(2017, "old")), "does not hold the season ending in 2018", 1),
        (answer(body="x" * 60_000, length=None), "too large", 1),
        (answer(body=gzip.compress(b"x" * 10**6), Content_Encoding="gzip"), "too large", 1),
        (answer(body=GOOD[:900], length=len(GOOD)), "cut off", 4),
        (answer(body=GOOD[:-20], length=None), "cut off", 4),
        (answer(502), "502", 4),
        (drop, "dropped", 4),
    ],
)
def test_a_failure_names_the_cause_and_the_way_round(site, tmp_path, reply, cause, requests):
    site.replies = [reply] * 9
    with pytest.raises(DownloadError, match=f"{cause}.*source: files"):
        keep_season(site.url, 2018, tmp_path, replace(QUICK, max_bytes=50_000))
    assert len(site.seen) == requests
    assert stored(tmp_path) == []


def test_a_redirect_to_another_site_is_not_followed(site, tmp_path):
    with serve() as other:
        site.replies = [answer(302, Location=f"{other.url}/leagues/NHL_2018_skaters.html")]
        with pytest.raises(DownloadError, match="another site"):
            keep_season(site.url, 2018, tmp_path, QUICK)
    assert other.seen == []


def test_a_silent_server_times_out(site, tmp_path):
    site.replies = [lambda handler: time.sleep(0.5)]
    with pytest.raises(DownloadError, match="timed out"):
        keep_season(site.url, 2018, tmp_path, replace(QUICK, timeout=0.05, attempts=1))


def test_an_endless_trickle_meets_the_deadline(site, tmp_path):
    def trickle(handler):
        answer(length=None)(handler)
        for _ in range(500):
            handler.wfile.write(b" ")
            time.sleep(0.01)

    site.replies = [trickle]
    with pytest.raises(DownloadError, match="took more than"):
        keep_season(site.url, 2018, tmp_path, replace(QUICK, deadline=0.1))


def test_simultaneous_downloads_take_turns(site, tmp_path):
    def keep(year):
        return keep_season(site.url, year, tmp_path, DownloadLimits(spacing=0.15))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(keep, [2018, 2019, 2020, 2018]))
    assert len(site.seen) == 3 and min(gaps(site)) >= 0.15


def test_a_changed_page_or_a_newer_record_is_refused_without_a_request(site, tmp_path):
    kept = keep_season(site.url, 2018, tmp_path, QUICK)
    kept.page.write_text(GOOD.replace(">31<", ">32<"), encoding="utf-8")
    with pytest.raises(ValueError, match="SHA-256"):
        keep_season(site.url, 2018, tmp_path, QUICK)
    kept.record.write_text('{"format": 2}')
    with pytest.raises(ValueError, match="newer"):
        keep_season(site.url, 2018, tmp_path, QUICK)
    assert len(site.seen) == 1
    kept.page.unlink()
    assert keep_season(site.url, 2018, tmp_path, QUICK).page.read_text(encoding="utf-8") == GOOD
