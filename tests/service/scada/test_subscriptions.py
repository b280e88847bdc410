"""What a subscriber to a running bridge is told, with a deadband and over a link that breaks."""

import socket
import threading
from contextlib import suppress
from itertools import pairwise
from urllib.parse import urlsplit

import pytest
from asyncua import ua

from tests.service.scada.rig import Watch, connected, median_over_http
from tests.support import wait_for

LAST_USABLE = "UncertainLastUsableValue"


class Link:
    """A relay to the bridge that can lose what the bridge sends, and be cut."""

    def __init__(self, url):
        self._bridge = urlsplit(url).hostname, urlsplit(url).port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"opc.tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._ends, self.lost = [], None
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        ends, self._ends = self._ends, []
        for end in ends:
            with suppress(OSError), end:
                end.shutdown(socket.SHUT_RDWR)
        self.lost = None

    def close(self):
        self._ends.append(self._listener)
        self.cut()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, far = self._listener.accept()[0], socket.create_connection(self._bridge)
                self._ends += [near, far]
                for route in ((near, far, False), (far, near, True)):
                    threading.Thread(target=self._carry, args=route, daemon=True).start()

    def _carry(self, source, sink, may_lose):
        with suppress(OSError):
            while data := source.recv(65536):
                if may_lose and (lost := self.lost) is not None:
                    lost += data
                else:
                    sink.sendall(data)


@pytest.fixture
def link(running):
    made = Link(running.listen)
    yield made
    made.close()


def test_a_deadband_counts_from_the_last_value_reported_and_hides_no_status(running, median, nerang):
    storages = [5000.0, 4990.0, 4980.0, 4970.0]
    values = [median_over_http(nerang, storage) for storage in storages]
    deadband = (abs(values[2] - values[0]) + abs(values[1] - values[0])) / 2
    assert all(abs(one - other) < deadband for one, other in pairwise(values))
    running.set("Dam.Storage", storages[0])
    median.until("Good", values[0])
    coarse = Watch(running.client, "nerang.median", deadband)
    reason = Watch(running.client, "nerang.median/Reason", deadband)
    for storage, value in zip(storages, values, strict=True):
        running.set("Dam.Storage", storage)
        median.until("Good", value)
    running.set("Dam.Storage", 0.0, "BadSensorFailure")
    coarse.until(LAST_USABLE)
    reason.until("Good", "ns=2;s=Dam.Storage is BadSensorFailure")
    running.set("Dam.Storage", storages[3])
    coarse.until("Good")
    assert coarse.since(("Good", values[0])) == [
        ("Good", values[0]),
        ("Good", values[2]),
        (LAST_USABLE, values[3]),
        ("Good", values[3]),
    ]


def test_a_filter_that_the_bridge_cannot_apply_is_refused(running, median):
    averaging = median.subscription._subscribe(median.node.aio_obj, mfilter=ua.AggregateFilter())
    with pytest.raises(ua.uaerrors.BadMonitoredItemFilterUnsupported):
        running.client.tloop.post(averaging)


def test_an_item_that_is_enabled_again_reports_its_value(running, median):
    before = len(median._seen)
    for mode in (ua.MonitoringMode.Disabled, ua.MonitoringMode.Reporting):
        running.client.tloop.post(median.subscription.set_monitoring_mode(mode))
    wait_for(lambda: median._seen[before:] == [("Good", median.usual)], "the value", seconds=20)


@pytest.mark.parametrize("period", [20, 0])
def test_a_change_of_status_that_was_lost_on_a_cut_link_arrives(running, median, link, period):
    def reconnecting(client):
        client.aio_obj._auto_reconnect = True

    with connected(link.url, reconnecting) as client:
        distant = Watch(client, "nerang.median", period=period)
        for given, shown in (("BadSensorFailure", LAST_USABLE), ("Good", "Good"), ("BadSensorFailure", LAST_USABLE)):
            # A keep-alive bears the number of the next message, and asyncua's client takes it for one it has had.
            distant.subscription.last_sequence_number += 1
            link.lost = bytearray()
            running.set("Dam.Storage", 5800.0, given)
            median.until(shown)
            wait_for(lambda: link.lost, "the change to be sent")
            link.cut()
            distant.until(shown, median.usual)


def test_a_new_session_takes_over_a_subscription_with_its_unacknowledged_messages(running, median, link):
    with connected(link.url) as first:
        lost = Watch(first, "nerang.median").subscription
        link.lost = bytearray()
        running.set("Dam.Storage", 0.0, "BadSensorFailure")
        median.until(LAST_USABLE)
        wait_for(lambda: link.lost, "the change to be sent")
        link.close()
    with connected(running.listen) as second:
        run, session, number = second.tloop.post, second.aio_obj.uaclient.session, lost.subscription_id

        def status(message):
            return message.NotificationData[0].MonitoredItems[-1].Value.StatusCode.name

        (moved,) = run(session.transfer_subscriptions(ua.TransferSubscriptionsParameters([number], True)))
        last = moved.AvailableSequenceNumbers[-1]
        # Until it is acknowledged, a message can be had any number of times.
        assert [status(run(session.republish(number, last))) for _ in range(2)] == [LAST_USABLE] * 2
        with pytest.raises(ua.uaerrors.BadMessageNotAvailable):
            run(session.republish(number, last + 1))
        with pytest.raises(ua.uaerrors.BadSubscriptionIdInvalid):
            run(session.republish(number + 1000, 1))
        assert status(run(session.publish([])).Parameters.NotificationMessage) == LAST_USABLE
