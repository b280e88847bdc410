import re
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest

from forebay.errors import SpecError
from service.scada.config import Config
from service.scada.templates import filled
from tests.service.scada.rig import NERANG, loaded
from tests.support import ROOT

NODE = '"ns=2;s=Dam.Storage"'


def test_defaults(tmp_path):
    config = loaded(tmp_path)
    assert (config.interval_s, config.limits, config.http) == (60, (180, 900), None)
    assert config.state == tmp_path / "bridge-state"
    assert not config.encrypts("listen")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"intervall_s": 5}, "Did you mean 'interval_s'"),
        ({"interval_s": 0}, "interval_s"),
        ({"uncertain_after_s": 60}, "must be above interval_s"),
        ({"bad_after_s": 100}, "must not be below uncertain_after_s"),
        ({"source": "127.0.0.1:4840"}, "source: '127.0.0.1:4840' is not an address"),
        ({"listen": "opc.tcp://127.0.0.1"}, "listen: .* is not an address"),
        ({"listen": "opc.tcp://127.0.0.1:99999"}, "listen: .* is not an address"),
        ({"source": "opc.tcp://me:hunter2@127.0.0.1:4840"}, "^(?!.*hunter2).*takes no user or password"),
        ({"timezone": "Mars/Olympus"}, "not a time zone"),
        ({"http": "https://127.0.0.1:4842"}, r"add a \[security\] table"),
    ],
)
def test_wrong_keys_are_named(tmp_path, keys, message):
    with pytest.raises(SpecError, match=message):
        loaded(tmp_path, **keys)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (NODE, '"Dam.Storage"', "is not a node"),
        (NODE, '"ns=70000;i=1"', "is not a node"),
        (NODE, f"{{ node = {NODE}, scal = 2 }}", "scal: unknown key"),
        (NODE, f"{{ node = {NODE}, table = [[1, 5], [2, 4]] }}", "volumes rise"),
        (NODE, f'{{ node = {NODE}, table = "absent.csv" }}', "absent.csv"),
        ('"/storage"', '"storage"', "not a JSON Pointer"),
        ('"/storage"', '"/levels/3"', "not a place in a list of 2"),
        ('"/storage"', '"/release/rate"', "is a single value"),
        ('"/depletion_risk"', '"depletion_risk"', "not a JSON Pointer"),
        ("release = 3", "release = nan", "cannot hold nan"),
        ("release = 3", 'date = "{tomorrow}"', "is none of"),
        ('"nerang"', '"bridge"', "kept for the bridge's own tags"),
        ('"/v1/storage/outlook"', '"outlook"', "is not a path"),
        ("route =", 'history = "river"\nroute =', r"no table \[history.river\]"),
        ("[[forecast]]", f"{NERANG}[[forecast]]", "both named 'nerang'"),
    ],
)
def test_wrong_forecasts_are_named(tmp_path, old, new, message):
    with pytest.raises(SpecError, match=message):
        loaded(tmp_path, NERANG.replace(old, new))


@pytest.mark.parametrize(
    ("key", "url"),
    [
        ("listen", "opc.tcp://0.0.0.0:4841"),
        ("source", "opc.tcp://plant.example:4840"),
        ("service", "http://forebay.example"),
        ("http", "http://[::]:4842"),
    ],
)
def test_an_unencrypted_endpoint_beyond_loopback_must_be_named(tmp_path, key, url):
    others = [name for name in ("listen", "source", "service", "http") if name != key]
    with pytest.raises(SpecError, match=re.escape(f'unencrypted = ["{key}"]')):
        loaded(tmp_path, **{key: url}, unencrypted=others)
    assert not loaded(tmp_path, NERANG + "[security]", **{key: url}, unencrypted=[key]).encrypts(key)


def test_the_clock_fills_a_request_in_the_plants_zone():
    now = datetime(2026, 1, 1, 6, 30, tzinfo=ZoneInfo("Australia/Brisbane"))
    template = {"a": ["{today}", "{today-1}", "{month-1}", "{month+12}", "{now}", date(2024, 2, 29), "x{today}"]}
    expected = ["2026-01-01", "2025-12-31", "2025-12", "2027-01", "2025-12-31T20:30:00Z", "2024-02-29", "x{today}"]
    assert filled(template, now) == {"a": expected}


def test_the_overlays_configuration_loads():
    config = Config.load(ROOT / "k8s" / "overlays" / "scada" / "bridge.toml")
    assert config.encrypts("source") and config.encrypts("listen")
