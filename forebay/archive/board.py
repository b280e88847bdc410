"""Reading the archive, for the service, replays and reports. An acknowledgement is the one thing written here."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from math import inf
from typing import Any, get_args

import numpy as np
import orjson
import pandas as pd
import sqlalchemy as sql

from forebay.archive import series, views
from forebay.archive.database import Archive
from forebay.archive.periods import Period
from forebay.archive.scoring import by_lead, score_alert, scored_cases
from forebay.archive.series import NOTHING, Key, believed, seconds, time_texts
from forebay.archive.tables import alerts, deliveries, runs, sites
from forebay.core.memory import reserve
from forebay.errors import NotFoundError, nearest_names
from forebay.records.options import parse_zone

_EVER = -(2**40)
_SHOWN = [runs.c[name] for name in views.Forecast.model_fields]
# Memory for a reading in an answer, and for each byte of a run's JSON once it is parsed and answered with.
_SHOWN_READING_BYTES, _PARSED_BYTES = 300, 16
_LARGEST_ID = 2**31 - 1


@dataclass(frozen=True)
class Board:
    archive: Archive

    def sites(self) -> views.Sites:
        if not self.archive.exists():
            return views.Sites(sites=[])
        with self.archive.reading() as connection:
            rows = connection.execute(sql.select(sites).where(~sites.c.retired).order_by(sites.c.name)).all()
            opened = _open_alerts(connection)
        found = [views.Site(**_site_fields(row, opened[row.id])) for row in rows if row.status]
        now = datetime.now(UTC)
        waiting = [
            views.WaitingSite(name=row.name, title=row.title, model=row.model, overdue=now > row.overdue_at)
            for row in rows
            if not row.status
        ]
        return views.Sites(sites=sorted(found, key=_urgency), waiting=waiting)

    def site(self, name: str) -> views.SiteDetails:
        with self._site(name) as (connection, site):
            fields = _site_fields(site, _open_alerts(connection, alerts.c.site_id == site.id)[site.id])
        return views.SiteDetails(**fields, schedule=site.schedule, limits=site.limits)

    def forecasts(self, name: str, period: Period, limit: int | None = None) -> list[views.Forecast]:
        """Newest first."""
        with self._site(name) as (connection, site):
            query = sql.select(*_SHOWN).where(*_issued(site, period), runs.c.model.is_not(None))
            rows = _fetched(connection.execute(query.order_by(runs.c.issued_at.desc()).limit(limit)), "limit")
            return [views.Forecast(**row._asdict()) for row in rows]

    def forecast(self, name: str, issued_at: str) -> views.WholeForecast:
        """`issued_at` is a time, or `latest`."""
        with self._site(name) as (connection, site):
            when = site.issued_at if issued_at == "latest" else Period.moment(issued_at, parse_zone(site.timezone))
            own = runs.c.site_id == site.id, runs.c.issued_at == when, runs.c.model.is_not(None)
            row = connection.execute(sql.select(*_SHOWN, runs.c.request, runs.c.cases).where(*own)).first()
            if row is None:
                raise NotFoundError(f"site {name!r} has no forecast {'yet' if when is None else f'issued at {when}'}")
            fields = row._asdict()
            cases = fields.pop("cases")
            since = min(cases["time"], default=0) - series.DAY
            readings = series.load(connection, site.id, {"observed": since, "doubted": since})
        shown = []
        for one, time, lead, quantiles in zip(
            *(cases[key] for key in ("series", "time", "lead", "quantiles")), strict=True
        ):
            observed = float(series.outcomes(readings, [one], [time], [lead])[0])
            (text,) = time_texts(cases["step"], np.array([time]))
            value = None if np.isnan(observed) else observed
            shown.append(views.Case(series=one, time=text, lead=lead, quantiles=quantiles, observed=value))
        return views.WholeForecast(**fields, levels=cases["levels"], cases=shown)

    def cases(self, name: str, period: Period) -> pd.DataFrame:
        """All that was forecast in the period, oldest first, beside what happened. Times are as in `Series`.

        `low` and `high` are the outermost quantiles, and `middle` is the one nearest the median. `observed` may be NaN.
        """
        with self._site(name) as (connection, site):
            query = sql.select(runs.c.issued_at, runs.c.cases).where(*_issued(site, period), runs.c.model.is_not(None))
            issued = connection.execute(query.order_by(runs.c.issued_at)).all()
            readings = series.load(connection, site.id, {"observed": _EVER, "doubted": _EVER})
        rows = []
        for issued_at, cases in issued:
            middle = int(np.abs(np.array(cases["levels"]) - 0.5).argmin())
            for *case, values in zip(*(cases[key] for key in ("series", "time", "lead", "quantiles")), strict=True):
                rows.append((seconds(issued_at), cases["step"], *case, min(values), values[middle], max(values)))
        table = pd.DataFrame(rows, columns=["issued_at", "step", "series", "time", "lead", "low", "middle", "high"])
        table["observed"] = series.outcomes(readings, table["series"], table["time"], table["lead"])
        return table

    def scores(self, name: str, period: Period) -> views.Scores:
        """Of the forecasts and alerts that were issued in the period, and the events that became known in it."""
        with self._site(name) as (connection, site):
            query = sql.select(runs.c.issued_at, runs.c.status, runs.c.cases).where(*_issued(site, period))
            rows = _fetched(connection.execute(query), "from")
            began = connection.scalar(sql.select(sql.func.min(runs.c.issued_at)).where(runs.c.site_id == site.id))
            readings = series.load(connection, site.id, {"observed": _EVER, "doubted": _EVER})
            raised = connection.execute(sql.select(alerts).where(alerts.c.site_id == site.id)).all()
        start, end = period.bounds(parse_zone(site.timezone))
        first = inf if began is None else seconds(max(began, start or began))
        scored = []
        for limit in site.limits:
            own = [one for one in raised if one.name == limit["name"]]
            spells = [(seconds(one.raised_at), seconds(one.cleared_at) if one.cleared_at else inf) for one in own]
            # A day is known at the midnight after it, which is a moment past the end of a period of days.
            last = inf if end is None else round(end.timestamp())
            scored.append(score_alert(limit, believed(readings, limit["series"]), spells, first, last))
        return views.Scores(
            by_lead=by_lead(scored_cases([(row.issued_at, row.cases) for row in rows if row.cases], readings)),
            alerts=scored,
            runs=Counter(row.status for row in rows),
            **{key: site.about.get(key) for key in ("lead_unit", "baseline", "unit")},
        )

    def readings(self, name: str, period: Period) -> views.AllReadings:
        with self._site(name) as (connection, site):
            start, end = period.bounds(parse_zone(site.timezone))
            since = seconds(start) if start else _EVER
            recent = seconds(end or site.due) - series.SPANS["month"]
            found = series.load(connection, site.id, {"observed": since, "doubted": since, "forecast": recent})
        reserve("answer", sum(map(len, found.values())) * _SHOWN_READING_BYTES, "from", "ask for a shorter period")
        shown = []
        for (role, own), one in sorted(found.items(), key=lambda item: item[0].role != "observed"):
            one = one[one.known <= (round(end.timestamp()) if end else inf)]
            if role == "forecast" and len(one):
                one = one[one.issued == one.issued.max()]
            elif one.step != "instant":
                one = one[one.known > since]
            if role in ("observed", "forecast") and len(one):
                doubts = found.get(Key("doubted", own), NOTHING) if role == "observed" else NOTHING
                doubted = time_texts(one.step, one.time[doubts.at(one.time) == one.value])
                fields = {"times": time_texts(one.step, one.time), "values": one.value.tolist(), "doubted": doubted}
                shown.append(views.Readings(name=own, role=role, step=one.step, **fields))
        return views.AllReadings(series=shown)

    def alerts(
        self,
        period: Period,
        site: str | None = None,
        *,
        only_open: bool = False,
        after: int | None = None,
        limit: int | None = None,
    ) -> list[views.Alert]:
        """Newest first, and from the one that follows the alert `after`."""
        if site is None and not self.archive.exists():
            return []
        conditions: list[Any] = [alerts.c.cleared_at.is_(None)] if only_open else []
        zone = parse_zone("UTC")
        if site is not None:
            with self._site(site) as (_, row):
                conditions, zone = [*conditions, alerts.c.site_id == row.id], parse_zone(row.timezone)
        if after is not None:
            other = alerts.alias()
            then = sql.select(other.c.raised_at).where(other.c.id == min(after, _LARGEST_ID)).scalar_subquery()
            conditions.append(sql.tuple_(alerts.c.raised_at, alerts.c.id) < sql.tuple_(then, min(after, _LARGEST_ID)))
        with self.archive.reading() as connection:
            return _alerts(connection, [*conditions, *period.holds(alerts.c.raised_at, zone)], limit)

    def acknowledge(self, alert: str, by: str, note: str | None) -> views.Alert:
        """The first acknowledgement stands, and stops an escalation that is still to come."""
        if (
            alert.isascii()
            and alert.isdecimal()
            and len(alert) < 11
            and int(alert) <= _LARGEST_ID
            and self.archive.exists()
        ):
            own = alerts.c.id == int(alert)
            changes = {"acknowledged_at": datetime.now(UTC), "acknowledged_by": by, "note": note, "escalate_at": None}
            with self.archive.writing() as connection:
                connection.execute(alerts.update().where(own, alerts.c.acknowledged_at.is_(None)).values(changes))
                for found in _alerts(connection, [own], 1):
                    return found
        raise NotFoundError(f"there is no alert {alert[:40]!r}")

    @contextmanager
    def _site(self, name: str) -> Iterator[tuple[sql.Connection, sql.Row[Any]]]:
        if not self.archive.exists():
            raise NotFoundError(f"unknown site {name[:100]!r}: no watcher has written to the archive yet")
        with self.archive.reading() as connection:
            has_run = sites.c.status.is_not(None)
            row = (
                connection.execute(sql.select(sites).where(sites.c.name == name, has_run)).first()
                if name.isprintable()
                else None
            )
            if row is None:
                known = connection.scalars(sql.select(sites.c.name).where(has_run))
                raise NotFoundError(f"unknown site {name[:100]!r}.{nearest_names(name[:100], known)}")
            yield connection, row


def _fetched(result: sql.Result[Any], field: str) -> list[sql.Row[Any]]:
    """Runs, whose answers may be of any size. Memory is reserved as they come."""
    rows: list[sql.Row[Any]] = []
    size = 0
    for part in result.partitions(20):
        size += len(orjson.dumps([tuple(row) for row in part], default=str))
        reserve("runs", size * _PARSED_BYTES, field, "ask for fewer forecasts")
        rows += part
    return rows


def _issued(site: sql.Row[Any], period: Period) -> list[Any]:
    return [runs.c.site_id == site.id, *period.holds(runs.c.issued_at, parse_zone(site.timezone))]


def _open_alerts(connection: sql.Connection, *conditions: Any) -> dict[int, list[str]]:
    names: dict[int, list[str]] = defaultdict(list)
    query = sql.select(alerts.c.site_id, alerts.c.name).where(alerts.c.cleared_at.is_(None), *conditions)
    for site_id, name in connection.execute(query.order_by(alerts.c.id)):
        names[site_id].append(name)
    return names


def _site_fields(row: sql.Row[Any], open_alerts: list[str]) -> dict[str, Any]:
    fields = {key: value for key, value in row._asdict().items() if key in views.Site.model_fields}
    if row.issued_at != row.due:
        fields["headline"] = f"No forecast was issued. {' '.join(row.reasons)}"
    late = not row.retired and datetime.now(UTC) > row.overdue_at
    return fields | {
        "overdue": late,
        "open_alerts": open_alerts,
        **{key: row.about.get(key) for key in ("kind", "unit")},
    }


def _urgency(site: views.Site) -> tuple[Any, ...]:
    """A site that is overdue is not calm, whatever its last run found."""
    rank = get_args(views.Status).index(site.status)
    return min(rank, 2.5) if site.overdue else rank, not site.open_alerts, not site.slipped, site.name


def _alerts(connection: sql.Connection, conditions: list[Any], limit: int | None) -> list[views.Alert]:
    query = sql.select(alerts, sites.c.name.label("site")).join(sites).where(*conditions)
    query = query.order_by(alerts.c.raised_at.desc(), alerts.c.id.desc()).limit(limit)
    rows, sent = connection.execute(query).all(), defaultdict(list)
    theirs = deliveries.c.alert_id.in_(query.with_only_columns(alerts.c.id))
    for row in connection.execute(sql.select(deliveries).where(theirs).order_by(deliveries.c.id)):
        sent[row.alert_id].append(views.Delivery(**row._asdict()))
    return [views.Alert(**row._asdict(), deliveries=sent[row.id]) for row in rows]
