"""Addresses, against servers on loopback that page, throttle, stall, redirect and fail."""

import gzip
import json
import logging
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from forebay.errors import SourceError
from forebay.records import read_series
from forebay.watch.sources import requests, web
from tests.forebay.watch.sources import agencies
from tests.forebay.watch.sources.agencies import CSV, END, START, Reply, fetched, in_turn
from tests.support import wait_for

KEY = {"X-Api-Key": "usgs-key"}
USGS = "/items?monitoring_location_id=USGS-1&time={start}/{end}"


def page(day, **fields):
    return {"items": [{"date": f"2026-03-{day:02}", "flow": day}], **fields}


def flows(parts):
    return read_series(parts).frame["flow"].tolist()


@pytest.mark.parametrize(
    ("written", "zone", "sent"),
    [
        ("{start}/{end}", "Asia/Tokyo", "2026-03-01T00:00:00Z/2026-03-03T14:00:00Z"),
        ("{start:%Y-%m-%d}/{end:%Y-%m-%d}", "America/Denver", "2026-02-28/2026-03-03"),
        ("{start:%Y-%m-%d}/{end:%Y-%m-%d}", "Pacific/Auckland", "2026-03-01/2026-03-04"),
        ("{end:%d.%m.%Y %H:%M}", "Asia/Tokyo", "03.03.2026%2014:00"),
        ("{start:%s}", "Asia/Tokyo", "1772323200"),
        ("{local_start}/{local_end:%H}", "Asia/Tokyo", "2026-03-01T09:00:00%2B09:00/23"),
    ],
)
def test_the_period_is_written_into_the_address(serve, written, zone, sent):
    agency = serve(in_turn(CSV))
    assert flows(fetched(url=f"{agency.url}/?t={written}", zone=ZoneInfo(zone))) == [1, 2]
    assert agency.paths == [f"/?t={sent}"]


def test_a_long_period_is_asked_in_parts_that_leave_no_gap(serve):
    agency = serve(lambda request: page(len(agency.calls)))
    assert flows(fetched(url=agency.url + "/{start}/{end}", longest_query="1d")) == [1, 2, 3]
    spans = [[datetime.fromisoformat(text) for text in path.split("/")[1:]] for path in agency.paths]
    assert (spans[0][0], spans[-1][1]) == (START, END)
    assert all(one[1] == other[0] == one[0] + timedelta(days=1) for one, other in pairwise(spans))
    assert len(fetched(url=agency.url + "/{start}", longest_query="1d")) == 1


def test_usgs_is_followed_to_its_empty_page_with_the_key(serve):
    agency = serve(agencies.usgs)
    records = read_series(fetched(url=agency.url + USGS, headers=KEY))
    assert records.frame.count().to_dict() == {"00060": 63, "63680": 63}
    assert len(agency.calls) == 4
    assert not any("next page" in note for note in records.summary.notes())


def test_an_ensemble_with_a_member_on_each_page_stays_apart(serve):
    frame = read_series(fetched(url=serve(agencies.hefs).url + "/v1/ensembles/")).frame
    assert frame.to_dict("list") == {"QINE 1991": [4, 5], "QINE 1992": [104, 105], "QINE 1993": [204, 205]}


def test_pages_that_differ_in_their_unit_are_not_made_one(serve):
    agency = serve(in_turn(page(1, next="?p=2", unit="cfs"), page(2, unit="kcfs")))
    assert [json.loads(part.content)["unit"] for part in fetched(url=agency.url)] == ["cfs", "kcfs"]


@pytest.mark.parametrize(
    "first",
    [
        Reply(page(1, next="?cursor=a%2Bb")),
        Reply(page(1, links={"next": "/v1/items?cursor=a%2Bb"})),
        Reply(page(1, **{"@odata.nextLink": "items?cursor=a%2Bb"})),
        Reply(page(1)["items"], headers={"Link": '</v1/items>; rel="first", </v1/items?cursor=a%2Bb>; rel="next"'}),
        Reply("date,flow\n2026-03-01,1\n", headers={"Link": "<?cursor=a%2Bb>; rel=next"}),
    ],
)
def test_a_next_page_keeps_its_cursor_and_gets_the_keys(serve, first):
    agency = serve(in_turn(first, page(2)["items"] if isinstance(first.body, list) else page(2)))
    url = agency.url.replace("//", "//me:word@") + "/v1/items?site=7&api_key=s%2Fcret"
    assert flows(fetched(url=url, headers=KEY)) == [1, 2]
    path, headers = agency.calls[1]
    assert path == "/v1/items?cursor=a%2Bb&api_key=s%2Fcret"
    assert (headers["X-Api-Key"], headers["Authorization"]) == ("usgs-key", "Basic bWU6d29yZA==")


def test_paging_that_never_ends_is_an_error(serve, monkeypatch):
    monkeypatch.setattr(web, "_MOST_PAGES", 5)
    with pytest.raises(SourceError, match="lead in a circle"):
        fetched(url=serve(in_turn(page(1, next="/b"), page(2, next="/a"))).url + "/a")
    agency = serve(lambda _: page(1, next=f"/{len(agency.calls)}"))
    with pytest.raises(SourceError, match="limit of 5 pages"):
        fetched(url=agency.url)
    assert len(agency.calls) == 5


@pytest.mark.parametrize("leading", [lambda url: page(1, next=url), lambda url: Reply("", 302, {"Location": url})])
def test_no_key_goes_to_another_origin(serve, leading):
    other = serve(in_turn(CSV))
    with pytest.raises(SourceError, match="another host, port or scheme"):
        fetched(url=serve(in_turn(leading(other.url))).url, headers=KEY)
    assert other.calls == []


def test_redirects_within_the_origin_are_followed_but_not_for_ever(serve):
    agency = serve(in_turn(Reply("", 301, {"Location": "/v2/a"}), page(1, next="b"), page(2)))
    assert flows(fetched(url=agency.url + "/v1/a", headers=KEY)) == [1, 2]
    assert (agency.paths, agency.calls[-1][1]["X-Api-Key"]) == (["/v1/a", "/v2/a", "/v2/b"], "usgs-key")
    with pytest.raises(SourceError, match="redirects more than 5 times"):
        fetched(url=serve(in_turn(Reply("", 307, {"Location": "/"}))).url)


@pytest.mark.parametrize(
    "reply",
    [
        Reply("", 204),
        Reply({"type": "FeatureCollection", "features": [], "links": [{"rel": "next", "href": "/more"}]}),
        Reply(agencies.environment_agency([])),
        Reply(agencies.cdec([])),
        Reply({"observed": agencies.nwps([]), "forecast": agencies.nwps([])}),
        Reply({"value": {"timeSeries": [{"values": [{"value": [], "method": [{"methodID": 1}]}]}]}}),
        Reply("\ufeffSTATION_ID,DURATION,DATE TIME,VALUE\r\n"),
        Reply("# No data\nagency_cd\tdatetime\t1_00060\n5s\t20d\t14n\n"),
    ],
)
def test_an_empty_page_is_nothing_and_no_error(serve, reply):
    assert fetched(url=serve(in_turn(reply)).url) == []


@pytest.mark.parametrize(
    "body",
    [
        "Sorry, that key is not valid",
        "<html><body>Closed for maintenance</body></html>",
        "2026-03-01,5",
        '{"items": [',
        {"error": "quota used up", "items": []},
        {"message": "quota used up"},
        {"data": [], "gaugings": [{"date": "2026-03-01", "flow": 1}]},
        {"time": "2026-03-01", "value": 1, "qualifiers": []},
    ],
)
def test_a_reply_that_is_not_clearly_empty_is_left_to_the_reader(serve, body):
    assert len(fetched(url=serve(in_turn(body)).url)) == 1


def test_passing_failures_are_tried_again(serve):
    cut_short = Reply(CSV[:-3], headers={"Content-Length": str(len(CSV)), "Connection": "close"})
    agency = serve(in_turn(Reply("", 503), None, cut_short, CSV))
    assert [part.content for part in fetched(url=agency.url)] == [CSV.encode()]


@pytest.mark.parametrize(
    ("status", "tries", "said"),
    [(500, 4, "500 Internal Server Error"), (403, 1, "403 Forbidden. Check its key"), (304, 1, "304 Not Modified")],
)
def test_a_failure_on_any_page_is_one_of_the_whole(serve, status, tries, said):
    agency = serve(in_turn(page(1, next="/2"), Reply("", status)))
    with pytest.raises(SourceError) as raised:
        fetched(url=agency.url)
    assert (str(raised.value), len(agency.calls)) == (f"127.0.0.1:{agency.server_port} answered {said}", 1 + tries)


def test_a_server_that_is_down(serve, deaf):
    with pytest.raises(SourceError, match="cannot be reached"):
        fetched(url=f"http://127.0.0.1:{deaf.getsockname()[1]}/")


def test_a_short_retry_after_is_waited_for(serve):
    ready = threading.Event()

    def answer(_):
        if len(agency.calls) == 1:
            threading.Timer(0.3, ready.set).start()
            return Reply("", 429, {"Retry-After": "1"})
        return CSV if ready.is_set() else Reply("", 403)

    agency = serve(answer)
    assert flows(fetched(url=agency.url)) == [1, 2]


@pytest.mark.parametrize("asked", ["2175", "inf", "a date"])
def test_a_long_retry_after_holds_for_every_site_of_that_server(serve, asked):
    if asked == "a date":
        asked = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)
    agency = serve(in_turn(Reply("", 429, {"Retry-After": asked}), CSV))
    for path in ("/one", "/other"):
        with pytest.raises(SourceError, match=r"has asked not to be called for another [\d,]+ s"):
            fetched(url=agency.url + path)
    assert agency.paths == ["/one"]
    assert fetched(url=serve(in_turn(CSV)).url)


@pytest.mark.parametrize("opening", [None, b"HTTP/1.1 200 OK\r\nX-Slow: ", b"HTTP/1.1 200 OK\r\n\r\n"])
def test_a_reply_that_stalls_or_drips_ends_at_the_timeout(serve, opening):
    def answer(request):
        request.wfile.write(opening or b"")
        while not request.server.closing.wait(0.02):
            request.wfile.write(b"1" if opening else b"")

    with pytest.raises(SourceError, match=r"not read within its timeout of 0\.3 s"):
        fetched(url=serve(answer).url, timeout="0.3s")


def test_the_size_limit_is_for_all_pages_unpacked(serve, monkeypatch):
    monkeypatch.setattr(web, "MOST_BYTES", 5000)
    packed = gzip.compress((CSV + "2026-03-03,3\n" * 250).encode())
    last = Reply(packed, headers={"Content-Encoding": "gzip"})
    assert fetched(url=serve(in_turn(last)).url)[0].content.startswith(CSV.encode())
    with pytest.raises(SourceError, match="sent more than the limit"):
        fetched(url=serve(in_turn(Reply(packed, headers=last.headers | {"Link": "</2>; rel=next"}), last)).url)


def test_a_busy_server_gets_few_requests_at_once_and_delays_no_other(serve, monkeypatch):
    monkeypatch.setattr(requests, "_AT_ONCE", 3)
    go = threading.Event()
    busy = serve(lambda _: go.wait(60) and CSV)
    with ThreadPoolExecutor(8) as pool:
        waiting = [pool.submit(fetched, url=f"{busy.url}/{site}") for site in range(8)]
        wait_for(lambda: len(busy.calls) >= 3, "the first requests")
        assert fetched(url=serve(in_turn(CSV)).url)
        with pytest.raises(SourceError, match="timeout"):
            fetched(url=busy.url, timeout="0.2s")
        held = len(busy.calls)
        go.set()
    assert held == 3
    assert [flows(one.result()) for one in waiting] == [[1, 2]] * 8


def test_one_sites_cookie_is_not_sent_for_another(serve):
    agency = serve(in_turn(Reply(CSV, headers={"Set-Cookie": "session=first"})))
    for _ in range(2):
        fetched(url=agency.url)
    assert "Cookie" not in agency.calls[1][1]


@pytest.mark.parametrize(
    "answer",
    [
        lambda request: Reply(request.path, 400),
        lambda request: Reply("", 302, {"Location": request.path}),
        lambda request: Reply("", 302, {"Location": f"{request.origin}x{request.path}"}),
        lambda request: page(1, next=f"{request.origin}x{request.path}"),
        lambda request: Reply(request.path, headers={"Content-Encoding": "gzip"}),
        lambda request: request.wfile.write(f"{request.path}\r\n\r\n".encode()) and None,
    ],
)
def test_no_key_reaches_a_log_or_an_error(serve, caplog, answer):
    caplog.set_level(logging.DEBUG)
    url = serve(answer).url.replace("//", "//me:hunter2@") + "/hunter2?api_key=hunter2"
    with pytest.raises(SourceError) as raised:
        fetched(url=url)
    assert "hunter2" not in caplog.text + "".join(traceback.format_exception(raised.value))


@pytest.mark.parametrize("headers", [{"X-Key": "hunter2\nmore"}, {"X-Key": "hunter2é"}, {"X Key": "hunter2"}])
def test_a_header_that_cannot_be_sent_is_not_shown(serve, headers):
    with pytest.raises(SourceError, match="has a header") as raised:
        fetched(url=serve(in_turn(CSV)).url, headers=headers)
    assert "hunter2" not in str(raised.value)
