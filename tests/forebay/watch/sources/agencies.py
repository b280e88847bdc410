"""A server on loopback, and mock-ups of agencies' replies: their documented shapes, with simulated values."""

import json
import threading
from dataclasses import dataclass, field
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import pandas as pd

from forebay.watch.config import SourceConfig
from forebay.watch.sources import fetch

START, END = datetime(2026, 3, 1, tzinfo=UTC), datetime(2026, 3, 3, 14, tzinfo=UTC)
CSV = "date,flow\n2026-03-01,1\n2026-03-02,2\n"


def fetched(start=START, end=END, zone=UTC, **keys):
    return fetch(SourceConfig.model_validate(keys), start, end, zone)


@dataclass
class Reply:
    body: object = ""
    status: int = 200
    headers: dict = field(default_factory=dict)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        self.query, self.origin = dict(parse_qsl(urlsplit(self.path).query)), self.server.url
        self.server.calls.append((self.path, self.headers))
        reply = None if self.server.closing.is_set() else self.server.answer(self)
        if reply is None:
            self.close_connection = True
            return
        reply = reply if isinstance(reply, Reply) else Reply(reply)
        body = json.dumps(reply.body) if isinstance(reply.body, dict | list) else reply.body
        body = body.encode() if isinstance(body, str) else body
        self.send_response(reply.status)
        for name, value in ({"Content-Length": str(len(body))} | reply.headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Agency(ThreadingHTTPServer):
    """`answer` takes a request and gives a body or a Reply; or None, having written to `wfile` what it likes."""

    request_queue_size = 128

    def __init__(self, answer):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answer, self.calls, self.url = answer, [], f"http://127.0.0.1:{self.server_port}"
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    @property
    def paths(self):
        return [path for path, _ in self.calls]

    def handle_error(self, *_):
        """A client that has given up leaves a broken pipe."""

    def close(self):
        self.closing.set()
        self.shutdown()
        self.server_close()


def in_turn(*replies):
    """The last is repeated."""
    left = list(replies)
    return lambda _: left.pop(0) if len(left) > 1 else left[0]


def usgs(request):
    """Hourly flow and turbidity, 50 to a page. Every page that has features links to another."""
    first, last = map(pd.Timestamp, request.query["time"].split("/"))
    if request.headers["X-Api-Key"] != "usgs-key":
        return Reply({"error": {"code": "API_KEY_INVALID"}}, 403)
    if (last - first).days > 3 * 365:
        return Reply({"code": "InvalidParameterValue"}, 400)
    offset = int(request.query.get("offset", 0))
    readings = [
        {
            "time_series_id": f"c0ffee{code}",
            "monitoring_location_id": request.query["monitoring_location_id"],
            "parameter_code": code,
            "statistic_id": "00011",
            "time": time.isoformat(),
            "value": f"{scale * time.day}",
            "unit_of_measure": unit,
            "approval_status": "Provisional",
            "qualifier": None,
            "last_modified": "2026-03-03T13:50:11.123456+00:00",
        }
        for time in pd.date_range(first, last, freq="h")
        for code, unit, scale in (("00060", "ft^3/s", 1000), ("63680", "_FNU", 1.5))
    ][offset : offset + 50]
    point = {"type": "Point", "coordinates": [-121.5, 38.4]}
    features = [
        {"type": "Feature", "id": f"a1-{offset + place}", "properties": one, "geometry": point}
        for place, one in enumerate(readings)
    ]
    onward = f"{request.origin}{urlsplit(request.path).path}?{urlencode(request.query | {'offset': offset + 50})}"
    links = [{"rel": "self", "href": request.origin + request.path}, {"rel": "next", "href": onward}]
    about = {"numberReturned": len(features), "timeStamp": "2026-03-03T14:00:01.5Z"}
    return {"type": "FeatureCollection", "features": features, "links": links[: 1 + bool(features)], **about}


def open_meteo(members=0, offset=0, zone="GMT"):
    """Three days by the hour. Rain is the preceding hour's sum: 1 mm to the first day's last midnight, and no more."""
    times = pd.date_range("2026-03-03", periods=73, freq="h")
    series = {
        "precipitation": ("mm", [float(0 < hour <= 24) for hour in range(73)]),
        "temperature_2m": ("°C", [8] * 73),
    }
    for member in range(1, members + 1):
        for name in ("precipitation", "temperature_2m"):
            unit, values = series[name]
            series[f"{name}_member{member:02}"] = unit, [value * (1 + member) for value in values]
    return {
        "latitude": 38.5,
        "longitude": -121.5,
        "generationtime_ms": 0.31,
        "utc_offset_seconds": offset,
        "timezone": zone,
        "timezone_abbreviation": "GMT" if not offset else f"GMT{offset // 3600:+}",
        "elevation": 5.0,
        "hourly_units": {"time": "iso8601"} | {name: unit for name, (unit, _) in series.items()},
        "hourly": {"time": list(times.strftime("%Y-%m-%dT%H:%M"))} | {name: one for name, (_, one) in series.items()},
    }


def nwps(flows=(12.5, -999, 13.1)):
    data = [
        {
            "validTime": f"2026-03-01T{6 * place:02}:00:00Z",
            "generatedTime": "2026-03-01T19:10:00Z",
            "primary": 10.25 + place,
            "secondary": flow,
        }
        for place, flow in enumerate(flows)
    ]
    names = {"primaryName": "Stage", "primaryUnits": "ft", "secondaryName": "Flow", "secondaryUnits": "kcfs"}
    return {"pedts": "HGIRG", "issuedTime": "2026-03-01T19:00:00Z", "wfo": "STO", "timeZone": "PST8PDT", **names} | {
        "data": data
    }


def hefs(request):
    offset = int(request.query.get("offset", 0))
    events = [{"valid_datetime": f"2026-03-0{day}T12:00:00Z", "value": 100.0 * offset + day} for day in (4, 5)]
    member = {"location_id": "ABCD1", "parameter_id": "QINE", "ensemble_member_index": 1991 + offset, "units": "CFS"}
    onward = f"/v1/ensembles/?limit=1&offset={offset + 1}" if offset < 2 else None
    return {"count": 3, "next": onward, "previous": None, "results": [member | {"events": events}]}


def cdec(values=(4100, -9999, 4300)):
    return [
        {
            "stationId": "ABC",
            "durCode": "H",
            "SENSOR_NUM": 20,
            "sensorType": "FLOW",
            "date": f"2026-3-1 {hour}:00",
            "obsDate": f"2026-3-1 {hour}:00",
            "value": value,
            "dataFlag": " ",
            "units": "CFS",
        }
        for hour, value in enumerate(values)
    ]


def environment_agency(values=(1.125, 1.25, 1.5)):
    measure = {"@id": "http://example.org/hydrology/id/measures/abc-flow-m-86400-m3s-qualified"}
    items = [
        {"measure": measure, "date": f"2026-03-0{day}", "dateTime": f"2026-03-0{day}T09:00:00", "value": value}
        | {"completeness": "Complete", "quality": "Good"}
        for day, value in enumerate(values, 1)
    ]
    meta = {"publisher": "Simulated", "version": "2.1", "hasFormat": ["readings.csv", "readings.json"], "limit": 100}
    return {"meta": meta, "items": items}
