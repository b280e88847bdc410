"""The sentences, tables and charts that the manager's page has for one site."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import timedelta, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from forebay.archive import views
from forebay.archive.scoring import LeadScore
from forebay.archive.series import seconds
from forebay.core.evidence import Chart, ReportTable, Trace
from forebay.core.wording import counted, plainly, with_unit
from forebay.records.options import parse_zone
from forebay.watch.intake import on_the_clock
from forebay.watch.wording import length_name, limit_name, percent, time_name

TROUBLES = {"failed": "failed", "stale": "had old readings", "suspect": "had a doubtful reading"}
_SUBJECTS = {
    "quality": "Water quality",
    "storage": "Reservoir storage",
    "level": "Water level",
    "supply": "Seasonal supply",
    "system": "Supply system",
}
_QUANTITIES = {"level": "The level", "storage": "Storage", "supply": "The season's volume"}
_MOST_LEADS, _MOST_ALERTS, _MOST_SERIES = 8, 50, 12
# Fewer outcomes than this say little about a range or an error.
_FEW_OUTCOMES = 20
# A limit this many times a chart's own range away would flatten it, and is left out.
_FAR = 3


def about(site: views.SiteDetails) -> str:
    return ", ".join(filter(None, [_SUBJECTS.get(site.kind or ""), f"model {site.model}"]))


def alerts_in_words(tally: Mapping[str, int]) -> list[str]:
    events, warned, raised, false = (tally[key] for key in ("events", "warned", "raised", "false"))
    if events:
        first = f"{warned:,} of {counted(events, 'event')} {'was' if 1 in (warned, events) else 'were'} warned of."
    else:
        first = "No reading newly passed an alert's limit."
    if not raised:
        return [first, "No alert was raised."]
    alarms = counted(false, "false alarm") if false else "no false alarm"
    return [first, f"{counted(raised, 'alert')} {'was' if raised == 1 else 'were'} raised, with {alarms}."]


def forecasts_in_words(scores: views.Scores) -> list[str]:
    leads = scores.by_lead
    if not leads:
        return ["No forecast of this period has a known outcome yet."]
    found = [f"The forecasts had {_error(leads)} error {_than(leads)} {plainly(scores.baseline or 'a simple rule')}."]
    if promised := _mean(leads, "promised"):
        found.append(f"Their range held {_mean(leads, 'coverage'):.0%} of outcomes, and promised {promised:.0%}.")
    if max(lead.cases for lead in leads) < _FEW_OUTCOMES:
        found.append("That rests on few outcomes, so it says little yet.")
    return found


def runs_in_words(scores: views.Scores, due: int) -> list[str]:
    runs = sum(scores.runs.values())
    missed = f", where its schedule has {due:,} in this period" if runs < due else ""
    troubles = [f"{count:,} {TROUBLES[status]}" for status, count in sorted(scores.runs.items()) if status in TROUBLES]
    health = f"Of those, {' and '.join(troubles)}." if troubles else "None failed, or had old or doubtful readings."
    return [f"It had {counted(runs, 'run')}{missed}.", *[health] * bool(runs)]


def held(leads: Sequence[LeadScore]) -> str:
    promised = _mean(leads, "promised") if leads else 0
    return f"{_mean(leads, 'coverage'):.0%} ({promised:.0%} promised)" if promised else ""


def by_alert(site: views.SiteDetails, scores: views.Scores) -> ReportTable:
    rows = []
    for limit, score in zip(site.limits, scores.alerts, strict=False):
        hours = score.median_warning_hours
        warning = "" if hours is None else length_name(timedelta(hours=hours))
        name = f"{limit.name}: {_rule(site, limit)}"
        rows.append([name, score.events, score.warned, warning, score.false_alarms, round(score.days_open)])
    columns = ["Alert", "Events", "Warned of", "Usual warning", "False alarms", "Days open"]
    return ReportTable(title="How the alerts did", columns=columns, rows=rows)


def raised(site: views.SiteDetails, alerts: list[views.Alert], *, replay: bool) -> ReportTable:
    zone, rows = parse_zone(site.timezone), []
    for alert in reversed(alerts[:_MOST_ALERTS]):
        lasted = length_name(alert.cleared_at - alert.raised_at) if alert.cleared_at else "Still open"
        row = [time_name(alert.raised_at, zone), f"{alert.name}, {percent(alert.chance)} likely", lasted]
        rows.append(row if replay else [*row, _response(alert)])
    title = f"The last {_MOST_ALERTS} of {len(alerts):,} alerts" if len(alerts) > _MOST_ALERTS else "Each alert"
    return ReportTable(title=title, columns=["Raised", "Alert", "Lasted", *["Response"] * (not replay)], rows=rows)


def by_lead(scores: views.Scores) -> ReportTable:
    leads, title = scores.by_lead, "How the forecasts did"
    if len(leads) > _MOST_LEADS:
        leads = [leads[round(at)] for at in np.linspace(0, len(leads) - 1, _MOST_LEADS)]
        title += f", at {_MOST_LEADS} of {len(scores.by_lead)} distances"
    rows = [[_ahead(one.lead, scores.lead_unit), one.cases, held([one]), _error([one])] for one in leads]
    against = f"Error, against {plainly(scores.baseline or 'a simple rule')}"
    return ReportTable(title=title, columns=["Looking ahead", "Checked", "Range held", against], rows=rows)


def charts(
    site: views.SiteDetails, cases: pd.DataFrame, alerts: list[views.Alert], lead_unit: str | None
) -> list[Chart]:
    """For each series, its nearest forecasts beside what happened. A season has one outcome, so its forecasts are drawn
    at the times when they were issued. `cases` are as `Board.cases` gives them.
    """
    zone, found = parse_zone(site.timezone), []
    for name, own in list(cases.groupby("series", sort=False))[:_MOST_SERIES]:
        subject = _QUANTITIES.get(site.kind or "", str(name))
        if site.kind == "supply":
            title, times = (
                f"{subject}, as it was forecast on each date",
                on_the_clock(own["issued_at"].to_numpy(), zone),
            )
        else:
            lead = own["lead"].min()
            own = own[own["lead"] == lead].drop_duplicates("time", keep="last").sort_values("time")
            made = f"forecast {_ahead(lead, lead_unit)} ahead" if lead > 0 else "estimated afterwards"
            title = f"{subject}: {made}, and what happened"
            times = own["time"].to_numpy()
            times = on_the_clock(times, zone) if own["step"].iloc[0] == "instant" else times
        limits = [limit for limit in site.limits if limit.series == name]
        observed = Trace(style="points", name="What happened", x=_texts(times), y=own["observed"].to_numpy())
        traces = [*_forecasts(times, own), *_limits(limits, alerts, times, own, zone), observed]
        found.append(Chart(title=title, y_label=with_unit(subject, site.unit or ""), traces=traces))
    return found


def _forecasts(times: np.ndarray, cases: pd.DataFrame) -> list[Trace]:
    """Nothing is drawn across a time for which there was no forecast."""
    gaps = np.diff(times)
    breaks = np.flatnonzero(gaps > 1.5 * np.median(gaps)) + 1 if len(gaps) else np.zeros(0, int)
    x, low, middle, high = _texts(times), *(cases[key].to_numpy() for key in ("low", "middle", "high"))
    if len(times) < 3 * (len(breaks) + 1):
        return [Trace(style="points", name="Forecast, with its range", x=x, y=middle, lower=low, upper=high)]
    bands = [
        Trace(style="band", name="Forecast range", x=x[part], y=low[part], upper=high[part])
        for part in np.split(np.arange(len(x)), breaks)
    ]
    line = Trace(style="line", name="Forecast", x=np.insert(x, breaks, x[breaks]), y=np.insert(middle, breaks, np.nan))
    return [*bands, line]


def _limits(
    limits: list[views.Limit], alerts: list[views.Alert], times: np.ndarray, cases: pd.DataFrame, zone: tzinfo
) -> list[Trace]:
    drawn = cases[["low", "high", "observed"]].to_numpy(float)
    low, high = np.nanmin(drawn), np.nanmax(drawn)
    values = {
        limit.name: value
        for limit in limits
        if (value := limit.below if limit.above is None else limit.above) is not None
        and max(low - value, value - high) <= _FAR * (high - low)
    }
    guides = [
        Trace(style="guide", name=f"Limit of {name}", x=_texts(times[[0, -1]]), y=[value, value])
        for name, value in values.items()
    ]
    own = [alert for alert in alerts if alert.name in values]
    when = _texts(on_the_clock(np.array([seconds(alert.raised_at) for alert in own], np.int64), zone))
    # Even if empty, so that each colour means the same in every chart.
    return [*guides, Trace(style="crosses", name="Alert raised", x=when, y=[values[alert.name] for alert in own])]


def _texts(times: np.ndarray) -> Any:
    return np.asarray(times, np.int64).astype("M8[s]").astype("M8[m]").astype(str)


def _rule(site: views.SiteDetails, limit: views.Limit) -> str:
    value = limit.below if limit.above is None else limit.above
    if value is None:
        return f"{limit.series} falls short"
    subject = f"{limit.series} " if site.kind == "system" else ""
    return f"{subject}{'below' if limit.above is None else 'above'} {limit_name(value, site.unit or '')}"


def _response(alert: views.Alert) -> str:
    found = ["Not acknowledged."]
    if alert.acknowledged_at:
        by = "" if alert.acknowledged_by == "anonymous" else f" by {alert.acknowledged_by}"
        found = [f"Acknowledged{by} after {length_name(alert.acknowledged_at - alert.raised_at)}."]
    if alert.escalated_at:
        found.append("Escalated.")
    if waiting := dict.fromkeys(one.channel for one in alert.deliveries if one.delivered_at is None):
        found.append(f"A message has not reached {', '.join(waiting)}.")
    return " ".join([*found, *([f"Note: {alert.note}"] if alert.note else [])])


def _ahead(lead: float, unit: str | None) -> str:
    """A model without a horizon estimates a day that is over, from that day's weather and flow."""
    return "Afterwards" if lead <= 0 and unit == "days" else counted(lead, (unit or "steps").removesuffix("s"))


def _mean(leads: Sequence[LeadScore], figure: str) -> float:
    return float(np.average([getattr(lead, figure) for lead in leads], weights=[lead.cases for lead in leads]))


def _error(leads: Sequence[LeadScore]) -> str:
    """`24% less`, `5% more` or `the same`."""
    loss, usual = _mean(leads, "loss"), _mean(leads, "baseline_loss")
    if abs(loss - usual) <= 0.005 * usual:
        return "the same"
    return f"{abs(loss / usual - 1):,.0%} {'less' if loss < usual else 'more'}" if usual else "more"


def _than(leads: Sequence[LeadScore]) -> str:
    return "as" if _error(leads) == "the same" else "than"
