"""A real plant server, the real service, the bridge and a client, each in a process of its own."""

import signal
from datetime import timedelta

import pytest
from asyncua import ua

from forebay_cli.bridge import bridge
from tests.service.scada.rig import NERANG, Rig, Watch, connected, median_over_http, node
from tests.support import Server, free_port, wait_for

LAST_USABLE, EXPIRED = "UncertainLastUsableValue", "BadNoCommunication"
# The bits of a status that say a value is at a limit (OPC UA Part 4, StatusCode).
LOW, HIGH, CONSTANT = 0x0500, 0x0600, 0x0700


def test_the_minimal_configuration_through_a_stop_of_the_plant(rig, nerang):
    first, second = median_over_http(nerang, 71.5), median_over_http(nerang, 40.0)
    assert first != second
    plants = [rig.prepare_plant({"Dam.Storage": storage}) for storage in (71.5, 40.0)]
    rig.start_bridge(rig.config(nerang.url, uncertain_after_s=3, bad_after_s=4))
    with connected(rig.listen) as client:
        median = Watch(client, "nerang.median")
        median.until("BadWaitingForInitialData", None)
        rig.open_plant(plants[0])
        median.until("Good", first)
        start = median.time()
        wait_for(lambda: median.time() - start > timedelta(seconds=4), "a steady value to outlast both limits")
        rig.plant.kill()
        median.until(EXPIRED)
        rig.open_plant(plants[1])
        median.until("Good")
        assert median.since(("Good", first)) == [
            ("Good", first),
            (LAST_USABLE, first),
            (EXPIRED, None),
            ("Good", second),
        ]
    rig.bridge.terminate()
    assert rig.bridge.wait(60) == 0
    assert "Traceback" not in rig.log("bridge")
    assert not (rig.folder / "bridge-state").exists()


def test_a_stop_of_a_service_that_needs_a_key(rig, nerang, samples):
    first, second = median_over_http(nerang, 71.5), median_over_http(nerang, 40.0)
    port, key = free_port(), rig.folder / "key"
    key.write_text("old-key\n")
    service = Server(samples.location, rig.folder, port=port, FOREBAY_API_KEYS="old-key")
    rig.callback(service.stop)
    rig.start_plant({"Dam.Storage": 71.5})
    rig.start_bridge(rig.config(service.url, uncertain_after_s=3, bad_after_s=4), FOREBAY_API_KEY_FILE=str(key))
    with service:
        median = Watch(rig.enter_context(connected(rig.listen)), "nerang.median")
        median.until("Good", first)
    rig.set("Dam.Storage", 40.0)
    key.write_text("new-key\n")
    median.until(EXPIRED)
    with Server(samples.location, rig.folder, port=port, FOREBAY_API_KEYS="new-key"):
        median.until("Good")
        states = median.since(("Good", first))
    # A service that has just started may take longer than the first limit, and then its answer arrives Uncertain.
    assert [state for state in states if state != (LAST_USABLE, second)] == [
        ("Good", first),
        (LAST_USABLE, first),
        (EXPIRED, None),
        ("Good", second),
    ]
    assert "-key" not in rig.log("bridge")


def test_a_change_reaches_the_output_with_its_unit_and_version(running, median, nerang):
    running.set("Dam.Storage", 3100.5)
    median.until("Good", median_over_http(nerang, 3100.5))
    assert median.node.get_child("EngineeringUnits").read_value().DisplayName.Text == "ML"
    assert node(running.client, "nerang.median/ModelVersion").read_value() == "little-nerang:1"
    assert node(running.client, "nerang.risk/EngineeringUnits").read_value().DisplayName.Text == "probability"
    beat = node(running.client, "bridge.heartbeat").read_value()
    wait_for(lambda: node(running.client, "bridge.heartbeat").read_value() > beat, "a heartbeat")


@pytest.mark.parametrize(
    ("value", "status", "expected", "reason"),
    [
        (0.0, "BadSensorFailure", LAST_USABLE, "Dam.Storage is BadSensorFailure"),
        (float("nan"), "Good", LAST_USABLE, "not a finite number"),
        (-5.0, "Good", LAST_USABLE, "422: storage"),
        (5800.0, "UncertainSensorNotAccurate", "UncertainSubNormal", "UncertainSensorNotAccurate"),
        (5800.0, HIGH, "UncertainSubNormal", "Dam.Storage is at its upper limit (LimitHigh)"),
        (5800.0, LOW, "UncertainSubNormal", "Dam.Storage is at its lower limit (LimitLow)"),
        (5800.0, CONSTANT, "UncertainSubNormal", "Dam.Storage is held constant"),
        (5800.0, "GoodLocalOverride", "UncertainSubNormal", "Dam.Storage is set by hand (GoodLocalOverride)"),
        (5800.0, "GoodClamped", "UncertainSubNormal", "GoodClamped"),
        (5800.0, ua.StatusCodes.UncertainEngineeringUnitsExceeded | HIGH, "UncertainSubNormal", "Exceeded and at its"),
    ],
)
def test_a_poor_input_shows_at_once(running, median, value, status, expected, reason):
    running.set("Dam.Storage", value, status)
    median.until(expected, median.usual)
    assert reason in node(running.client, "nerang.median/Reason").read_value()


def test_other_bits_of_a_good_status_leave_it_good(running, median, nerang):
    overflow_and_new_semantics = 0x4480
    running.set("Dam.Storage", 3100.5, overflow_and_new_semantics)
    median.until("Good", median_over_http(nerang, 3100.5))


def test_a_plant_that_hangs_or_is_not_running_is_a_lost_link(running, median):
    running.set("state", ua.ServerState.Suspended.value)
    median.until(LAST_USABLE, median.usual)
    assert node(running.client, "bridge.plant_connected").read_value() == 0
    running.set("state", ua.ServerState.Running.value)
    median.until("Good")
    running.plant.send_signal(signal.SIGSTOP)
    try:
        median.until(LAST_USABLE, median.usual)
    finally:
        running.plant.send_signal(signal.SIGCONT)
    median.until("Good")


def test_extrapolation_is_uncertain_and_a_route_without_a_seed_gets_none(running, nerang):
    level = Watch(running.client, "peak.level")
    for decades, status in ((1, "Good"), (1000, "UncertainEngineeringUnitsExceeded")):
        running.set("Decades", decades)
        body = {"model": "turbidity-peaks", "return_periods": [10 * decades]}
        level.until(status, nerang.post("/v1/extremes/estimate", body)["return_levels"][0])


def test_http_gives_the_tags_and_metrics_and_a_failure_spoils_only_itself(running, median):
    wait_for(lambda: running.get("/tags/peak.level").json()["value"], "the other forecast")
    response = running.get("/tags")
    tags = response.json()
    assert response.headers["cache-control"] == "no-store"
    assert tags["nerang.median"].pop("time").endswith("Z")
    assert tags["nerang.median"] == {
        "value": median.usual,
        "quality": "Good",
        "status": "Good",
        "unit": "ML",
        "model": "little-nerang:1",
        "reason": "",
        "warnings": "",
    }
    assert tags["peak.level"]["unit"] == "NTU"
    for name, reason in (("broken.risk", "no-such-model"), ("peak.typo", "Did you mean 'return_levels'")):
        assert (tags[name]["value"], tags[name]["quality"]) == (None, "Bad")
        assert reason in tags[name]["reason"]
    assert "nerang.risk" in running.get("/tags/nerang.rsk").json()["detail"]
    metrics = running.get("/metrics").text
    assert 'forebay_bridge_outputs{quality="Bad"} 2.0' in metrics
    assert 'forebay_bridge_requests_total{forecast="broken",outcome="refused"}' in metrics


def test_no_client_can_change_anything(running, median):
    for change in (
        lambda: median.node.write_value(1.0),
        lambda: median.node.set_writable(),
        lambda: running.client.nodes.objects.add_variable(2, "intruder", 1.0),
        lambda: running.client.delete_nodes([median.node]),
    ):
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            change()
    assert median.node.read_value() == median.usual
    assert median.node.get_user_access_level() == {ua.AccessLevel.CurrentRead}
    with pytest.raises(ua.UaError), connected(running.listen, lambda client: client.set_user("admin")):
        pass


def test_the_check_names_each_fault_beside_a_running_bridge(running, median, nerang, tmp_path, capsys):
    wrong = NERANG.replace("nerang", "lake", 1).replace("Dam.Storage", "Dam.Storag").replace("_risk", "_rsk")
    wrong += NERANG.replace("nerang", "field", 1).replace("release", "releases")
    wrong += NERANG.replace("nerang", "route", 1).replace("outlook", "outlok")
    wrong += NERANG.replace("nerang", "far", 1).replace("weeks/5", "weeks/6")
    with Rig(tmp_path) as rig:
        rig.source, rig.listen = running.source, running.listen
        bridge(rig.config(nerang.url), check=True)
        bad = rig.run("bridge", rig.config(nerang.url, NERANG + wrong), "--check")
    assert f"nerang.median: {median.usual:.6g} ML" in capsys.readouterr().out
    failed = [line for line in bad.stdout.splitlines() if line.startswith("FAILED")]
    causes = [
        "Dam.Storag is BadNodeIdUnknown",
        "no 'depletion_rsk'",
        "releases: unknown key",
        "/v1/storage/outlook'",
        "list of 6",
    ]
    assert [cause in line for cause, line in zip(causes, failed, strict=True)] == [True] * 5
    assert (bad.returncode, bad.stderr) == (2, "error: 5 of the checks failed\n")
