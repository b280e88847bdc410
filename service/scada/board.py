"""The tags as they stand, kept alike for OPC UA clients and for HTTP."""

# asyncua annotates its fields with subclasses of int and str, and takes the plain types.
# mypy: disable-error-code="arg-type"

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from asyncua import Node, Server, ua

from service.scada.quality import Tag

NAMESPACE = "urn:forebay"
# A tag's fields that are its node's properties. No name of a tag holds a slash, so their identifiers are free.
_PROPERTIES = {"unit": "EngineeringUnits", "model": "ModelVersion", "reason": "Reason", "warnings": "Warnings"}


class Board:
    def __init__(self, server: Server, namespace: int) -> None:
        self._server, self._namespace = server, namespace
        self._given: dict[str, Tag] = {}
        self.tags: dict[str, Tag] = {}

    async def add(self, folder: str, tags: dict[str, Tag]) -> None:
        """Tags named FOLDER.NAME. Call it before the server starts, so that no client sees a placeholder."""
        parent = await self._server.nodes.objects.add_object(self._id(folder), self._name(folder))
        for name in tags:
            node: Node = await parent.add_variable(self._id(name), self._name(name.removeprefix(f"{folder}.")), 0.0)
            for field, label in _PROPERTIES.items():
                # Clients know EngineeringUnits by its name in the standard's own namespace.
                browse_name = ua.QualifiedName(label) if field == "unit" else self._name(label)
                await node.add_property(self._id(f"{name}/{label}"), browse_name, _variant(field, ""))
        await self.show(tags)

    async def show(self, tags: dict[str, Tag]) -> None:
        now = datetime.now(UTC)
        for name, tag in tags.items():
            before = self._given.get(name)
            if tag == before:
                continue
            # A tag without a value is dated by when it lost it.
            since = self.tags[name].time if before and before.status == tag.status else now
            self._given[name], self.tags[name] = tag, replace(tag, time=tag.time or since)
            for field, label in _PROPERTIES.items():
                if before is None or getattr(tag, field) != getattr(before, field):
                    await self._write(f"{name}/{label}", _variant(field, getattr(tag, field)), "Good", now, now)
            value = ua.Variant() if tag.value is None else ua.Variant(tag.value, ua.VariantType.Double)
            await self._write(name, value, tag.status, self.tags[name].time, now)

    def as_json(self, name: str) -> dict[str, Any]:
        tag = self.tags[name]
        return {"value": tag.value, "quality": tag.quality, "time": tag.time} | vars(tag)

    async def _write(self, name: str, value: ua.Variant, status: str, time: datetime | None, now: datetime) -> None:
        code = ua.StatusCode(getattr(ua.StatusCodes, status))
        data = ua.DataValue(value, code, SourceTimestamp=time, ServerTimestamp=now)
        await self._server.write_attribute_value(self._id(name), data)

    def _id(self, name: str) -> ua.NodeId:
        return ua.NodeId(name, self._namespace)

    def _name(self, name: str) -> ua.QualifiedName:
        return ua.QualifiedName(name, self._namespace)


def _variant(field: str, text: str) -> ua.Variant:
    if field != "unit":
        return ua.Variant(text, ua.VariantType.String)
    # Units are free text in Forebay, and -1 is the standard's identifier for one that has no code.
    return ua.Variant(ua.EUInformation(NAMESPACE, -1, ua.LocalizedText(text), ua.LocalizedText(text)))
