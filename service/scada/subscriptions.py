"""Where asyncua's subscriptions depart from OPC UA Part 4 in ways that leave a client with an old value shown as Good.

The clauses are DataChangeFilter, Republish, TransferSubscriptions and "Re-establishing connections".
"""

# asyncua annotates its fields with subclasses of int and str, and takes the plain types.
# mypy: disable-error-code="arg-type"

from __future__ import annotations

from dataclasses import replace
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_subscription import InternalSubscription
from asyncua.server.monitored_item_service import MonitoredItemData, MonitoredItemService, MonitoredItemValues
from asyncua.server.subscription_service import SubscriptionService

# What a request is decoded as. `ua.DataChangeFilter` is a subclass of it.
from asyncua.ua.uaprotocol_auto import DataChangeFilter

# An interval of 0 asks for the server's fastest. asyncua would then run no timer: no keep-alive, and no second try.
_FASTEST_MS = 20.0


class Subscriptions(SubscriptionService):
    async def create_subscription(
        self, params: ua.CreateSubscriptionParameters, *arguments: Any, **options: Any
    ) -> ua.CreateSubscriptionResult:
        if not params.RequestedPublishingInterval >= _FASTEST_MS:
            params = replace(params, RequestedPublishingInterval=_FASTEST_MS)
        result = await super().create_subscription(params, *arguments, **options)
        subscription = self.subscriptions[result.SubscriptionId]
        subscription.monitored_item_srv = _Items(subscription, self.aspace)
        return result

    def republish(self, params: ua.RepublishParameters) -> ua.NotificationMessage:
        """A client asks for one number after another until it is refused. A message is kept until acknowledged."""
        if params.SubscriptionId not in self.subscriptions:
            raise ServiceError(ua.StatusCodes.BadSubscriptionIdInvalid)
        kept = self.subscriptions[params.SubscriptionId]._not_acknowledged_results
        if params.RetransmitSequenceNumber not in kept:
            raise ServiceError(ua.StatusCodes.BadMessageNotAvailable)
        return kept[params.RetransmitSequenceNumber].NotificationMessage

    async def transfer_subscriptions(
        self, params: ua.TransferSubscriptionsParameters, session_id: ua.NodeId, callback: Any
    ) -> list[ua.TransferResult]:
        results = await super().transfer_subscriptions(params, session_id, callback)
        for subscription in filter(None, map(self.subscriptions.get, params.SubscriptionIds)):
            # asyncua would answer on the new connection, but go on waiting for the requests of the old one.
            subscription.pub_request_callback = callback.__self__.get_publish_request
            # With messages outstanding the values are sent unasked: asyncua's client skips one after a keep-alive.
            if params.SendInitialValues or subscription._not_acknowledged_results:
                await _report_again(subscription)
        return results


async def _report_again(subscription: InternalSubscription) -> None:
    items = subscription.monitored_item_srv
    for handle, number in list(items._monitored_datachange.items()):
        item = items._monitored_items[number]
        if item.read_value_id and number not in subscription._triggered_datachanges:
            item.mvalue = MonitoredItemValues()
            await items.trigger_datachange(handle, item.read_value_id.NodeId, item.read_value_id.AttributeId)


class _Items(MonitoredItemService):
    """An item's `mvalue` holds the last value that was queued for the client, where asyncua keeps the last written."""

    async def _create_data_change_monitored_item(
        self, params: ua.MonitoredItemCreateRequest
    ) -> ua.MonitoredItemCreateResult:
        wanted = params.RequestedParameters.Filter
        if wanted and not isinstance(wanted, DataChangeFilter):
            return ua.MonitoredItemCreateResult(ua.StatusCode(ua.StatusCodes.BadMonitoredItemFilterUnsupported))
        return await super()._create_data_change_monitored_item(params)

    async def _set_monitoring_mode(self, mode: ua.MonitoringMode, mid: int) -> ua.StatusCode:
        if mode == ua.MonitoringMode.Disabled and mid in self._monitored_items:
            self._monitored_items[mid].mvalue = MonitoredItemValues()
        return await super()._set_monitoring_mode(mode, mid)

    async def datachange_callback(self, handle: int, value: ua.DataValue, error: ua.StatusCode | None = None) -> None:
        if error:
            return await super().datachange_callback(handle, value, error)
        number = self._monitored_datachange[handle]
        item = self._monitored_items[number]
        if item.mode != ua.MonitoringMode.Disabled and _is_news(item, value):
            item.mvalue.set_current_datavalue(value)
            notification = ua.MonitoredItemNotification(item.client_handle, value)
            await self.isub.enqueue_datachange_event(number, notification, item.queue_size)
        return None


def _is_news(item: MonitoredItemData, now: ua.DataValue) -> bool:
    """A deadband that cannot be applied hides nothing: one on text, or a percentage, since no tag has a range."""
    last = item.mvalue.get_current_datavalue()
    if last is None or last.StatusCode != now.StatusCode:
        return True
    wanted = item.filter if isinstance(item.filter, DataChangeFilter) else None
    if wanted is None:
        return last.Value != now.Value
    if wanted.Trigger == ua.DataChangeTrigger.Status:
        return False
    if wanted.DeadbandType == ua.DeadbandType.None_:
        timed = wanted.Trigger == ua.DataChangeTrigger.StatusValueTimestamp
        return last.Value != now.Value or (timed and last.SourceTimestamp != now.SourceTimestamp)
    old, new = (getattr(data.Value, "Value", None) for data in (last, now))
    absolute = wanted.DeadbandType == ua.DeadbandType.Absolute
    if absolute and isinstance(old, int | float) and isinstance(new, int | float):
        return bool(abs(new - old) > wanted.DeadbandValue)
    return last.Value != now.Value
