"""A study as one page: the verdict, the options side by side, the record's worst drought, and the stress map."""

from __future__ import annotations

import json
from bisect import bisect_left
from html import escape

import pandas as pd

from forebay.core.evidence import Chart, ReportTable, Section, Trace
from forebay.core.pages import chart_html, document, list_html, section_html, table_html
from forebay.core.wording import MONTHS, counted, listing, rounded, with_unit
from forebay.kinds.system.yields import search_warnings
from model_store import Manifest

from .drought import monthly, total_storage
from .plan import BAD_LUCK, Option
from .weighing import LAST_YEARS, MEETS, MISSES, NOT_AT_THE_END, TOO_CLOSE, Findings, Weighed, as_table

# A cell of the stress map is shaded by how many times the standard's share of years it fails in.
_SHADES = (1, 2, 4)
# A share of failed years above this, even with the most inflow, points at a narrow link.
_NEARLY_ALWAYS = 0.95
_STYLE = """
.maps { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 26rem), 1fr)); gap: 0 3rem }
.map { width: 100%; break-inside: avoid; print-color-adjust: exact }
.map th, .map td { text-align: center; border: 2px solid white; padding: .35rem .3rem } .map th { font-weight: 400 }
.map .planned { outline: 2px solid #1c2329; outline-offset: -3px; font-weight: 600 }
.key { padding: .15rem .6rem; white-space: nowrap; display: inline-block; print-color-adjust: exact }
.shade0 { background: #dcecf6 } .shade1 { background: #fde3cd } .shade2 { background: #f5ad72 }
.shade3 { background: #a84500; color: white } th { vertical-align: bottom }
@media screen and (min-width: 900px) { td { white-space: nowrap } }
"""


def render(findings: Findings, manifest: Manifest) -> str:
    """The whole page as HTML that needs no network. `manifest` is that of the version that was studied."""
    plan, table = findings.plan, as_table(findings)
    lead, *rest = verdict(findings)
    warnings = [f"Warning: {text}" for text in findings.warnings]
    body = [
        f'<p class="quiet">{escape(plan.description)}</p>',
        f'<section class="verdict{"" if findings.options[0].result == MEETS else " failed"}">',
        f"<p><strong>{escape(lead)}</strong></p>",
        *(f"<p>{escape(text)}</p>" for text in [*rest, *warnings]),
        "</section>",
        _side_by_side(findings, table),
        section_html(_drought(findings, table)),
        _stress(findings),
        f"<h2>What this rests on</h2>{list_html(_basis(findings, manifest))}",
    ]
    return document(plan.title or f"A study of {manifest.name}", "".join(body), style=_STYLE)


def verdict(findings: Findings) -> list[str]:
    """The conclusion, and then the standard, the figures behind it and the record's answer: a paragraph each."""
    now, *others = findings.options
    lead = {
        MEETS: "The system as it stands meets the standard.",
        NOT_AT_THE_END: "The system as it stands meets the standard on average, but not in the study's last years.",
        TOO_CLOSE: "It is too close to call whether the system as it stands meets the standard.",
        MISSES: "The system as it stands misses the standard.",
    }[now.result]
    good = [one for one in others if one.result == MEETS]
    if others and not good:
        lead += " No option clearly meets it throughout."
    elif good:
        lead += f" {_names(good)} {'meets' if len(good) == 1 else 'meet'} it{' too' if now.result == MEETS else ''}."
    who = (
        f"{listing(now.demands)} may{' each' * (len(now.demands) > 1)}" if findings.plan.demands else "each demand may"
    )
    months = now.risk.months
    figures = (
        f"The standard: {who} run short in at most {100 * findings.plan.max_annual_failure:g}% of years. "
        f"As it stands, from {_month(months[0])} to {_month(months[-1])}, {_fails(now)}."
    )
    if others and (best := min(others, key=lambda one: one.chance)).chance < now.chance:
        figures += f" The lowest risk is with {_names([best])}: {_fails(best)}."
    return [lead, figures, *_on_the_record(findings), *_outside_the_standard(now)]


def _outside_the_standard(now: Weighed) -> list[str]:
    often = [
        f"{name} in {_share(use.annual_failure_probability)}"
        for name, use in (now.risk.demands | now.risk.minimum_flows).items()
        if name not in now.demands and use.annual_failure_probability > now.yielded.max_annual_failure
    ]
    return [f"Not held to the standard, and short more often as it stands: {listing(often)} of years."] if often else []


def _fails(one: Weighed) -> str:
    if not one.chance:
        return "no trace runs short"
    often = f" (about one in {rounded(1 / one.chance, 2):,.0f})" if one.chance < 0.4 else ""
    return f"{one.exposed} runs short in {_share(one.chance)} of years{often}"


def _on_the_record(findings: Findings) -> list[str]:
    if findings.record is None:
        return []
    failed = as_table(findings)["drought_failed_months"]
    safe = [one for one in findings.options[1:] if not failed[one.option.name]]
    said = f"runs short in {counted(int(failed.iloc[0]), 'month')}" if failed.iloc[0] else "gets through"
    said = f"In the worst drought on record, {_drought_years(findings)}, the system as it stands {said}."
    if failed.iloc[0] and len(failed) > 1:
        said += f" {_names(safe) if safe else 'No option'} {'get' if len(safe) > 1 else 'gets'} through it."
    return [said]


def _drought_years(findings: Findings) -> str:
    """Those in which the baseline fails, or else the year of its lowest storage."""
    now = findings.options[0]
    assert now.past
    years = pd.Index(now.past.months[findings.drought]).str[:4]
    failing = years[monthly(now.past, now.demands, "failure_probability")[:, findings.drought].any(0)]
    if failing.empty and now.past.reservoirs:
        return f"at its deepest in {years[total_storage(now.past)[findings.drought].argmin()]}"
    years = years if failing.empty else failing
    return " to ".join(dict.fromkeys([years[0], years[-1]]))


def _side_by_side(findings: Findings, table: pd.DataFrame) -> str:
    options, limit, unit = findings.options, findings.plan.max_annual_failure, findings.options[0].risk.unit
    years = [int(month[:4]) for month in options[0].risk.months[::12]]
    last = min(LAST_YEARS, len(years))
    columns = ["Option", "The standard", "Years short", f"In the last {last} years" if last > 1 else "In the last year"]
    columns += ["Years restricted", "Worst month", "Yield, of demand", with_unit("Yield a year", unit)]
    rows = [
        [
            name,
            row["result"],
            *map(_share, row[["annual_failure_probability", "in_last_years", "annual_restriction_probability"]]),
            f"{row['worst_shortfall']:.0%}",
            f"{int(100 * row['demand_factor'])}%",
            rounded(row["yearly_yield"], 3),
        ]
        for name, row in table.iterrows()
    ]
    style = "line" if len(years) > 1 else "points"
    lines = [Trace(style=style, name=one.option.name, x=years, y=100 * one.by_year.max(0)) for one in options]
    lines.append(Trace(style="guide", name="the standard", x=[years[0], years[-1]], y=[100 * limit] * 2))
    uses = [one.risk.demands | one.risk.minimum_flows for one in options]
    flows = {name for one in options for name in one.risk.minimum_flows}
    by_use = [
        [f"{name} (minimum flow)" if name in flows else name]
        + [_share(own[name].annual_failure_probability) if name in own else "" for own in uses]
        for name in dict.fromkeys(name for own in uses for name in own)
    ]
    key = (
        "Every option meets the same flows. Each figure is that of the demand which fares worst, of those held to the "
        "standard; one that gets its restricted volume is not short. The worst month is the share of it that is "
        f"lacking, and at most {1 - BAD_LUCK:.0%} of traces hold a worse one. The yield is the most that "
        "those demands could start at, as a share of the option's own, and keep to the standard on average."
    )
    about = [f"{option.name}: {option.description}" for option in findings.plan.option if option.description]
    chart = Chart(title="The chance of running short in each year", y_label="%", traces=lines)
    side_by_side = ReportTable(columns=columns, rows=rows)
    every_use = ReportTable(title="Years short, for every use", columns=["", *table.index], rows=by_use)
    return (
        f"<section><h2>The options side by side</h2>{list_html(about)}{table_html(side_by_side)}"
        f'<p class="quiet">{escape(key)}</p>{chart_html(chart, wide=True)}'
        f"{table_html(every_use)}</section>"
    )


def _drought(findings: Findings, table: pd.DataFrame) -> Section:
    title, now, stretch = "The worst drought on record", findings.options[0], findings.drought
    if findings.record is None or now.past is None:
        return Section(title=title, text="This version keeps no record. Name its file as `record`, or train it again.")
    months, unit = now.past.months, now.risk.unit
    text = (
        f"The record, {_month(months[0])} to {_month(months[-1])}, is run through each option from full reservoirs, "
        "with the demands that the study ends on and any factor on inflow. Shown are the years around the worst "
        "drought for the system as it stands. A worse one than the record holds can come."
    )
    if len(filled := findings.record.filled):
        within = len(filled.intersection(findings.record.flows.index[stretch]))
        text += f" Gaps in {len(filled):,} of its months, {within} of them in these years, were filled with estimates."
    pasts = [(one.option.name, one.past, one.demands) for one in findings.options if one.past]
    x = [f"{month}-01" for month in months[stretch]]
    stored = [Trace(style="line", name=name, x=x, y=total_storage(past)[stretch]) for name, past, _ in pasts]
    short = [
        Trace(style="line", name=name, x=x, y=monthly(past, demands, "mean_shortfall").sum(0)[stretch].cumsum())
        for name, past, demands in pasts
    ]
    charts = (
        [Chart(title="Water in all reservoirs", y_label=unit, traces=stored)] if any(any(t.y) for t in stored) else []
    )
    if table["drought_failed_months"].any():
        charts.append(Chart(title="Shortfall, added up", y_label=unit, traces=short))
    columns = {
        "drought_failed_months": "Months short",
        "drought_restricted_months": "Months restricted",
        "drought_shortfall": with_unit("Shortfall", unit),
        "drought_lowest_storage": with_unit("Lowest storage", unit),
        "record_failed_months": "Months short in the whole record",
    }
    rows = [[name, *(rounded(row[key], 3) for key in columns)] for name, row in table.iterrows()]
    return Section(
        title=title, text=text, charts=charts, tables=[ReportTable(columns=["Option", *columns.values()], rows=rows)]
    )


def _stress(findings: Findings) -> str:
    limit = findings.plan.max_annual_failure
    words = ["within the standard", "up to twice it", "up to four times", "more"]
    keys = " ".join(f'<span class="key shade{shade}">{text}</span>' for shade, text in enumerate(words))
    # A demand that fails in nearly every year of the wettest column lacks a way for water, more than water.
    narrow = any(one.stress.iloc[:, -1].max() > _NEARLY_ALWAYS for one in findings.options)
    hint = " Where a demand fails every year whatever the inflow, look for a link that is too narrow." * narrow
    return (
        "<section><h2>The stress map</h2><p>The share of years short, if the rivers or the demands turn out otherwise "
        f"than the study assumes. The framed cell is the study's own case.{hint}</p><p>{keys}</p>"
        f'<div class="maps">{"".join(_map(one, limit) for one in findings.options)}</div></section>'
    )


def _map(one: Weighed, limit: float) -> str:
    def cell(demand: float, inflow: float, chance: float) -> str:
        shade = bisect_left([limit * times for times in _SHADES], chance)
        return f'<td class="shade{shade}{" planned" if demand == inflow == 1 else ""}">{_share(chance)}</td>'

    inflows = one.stress.columns.tolist()
    head = "".join(f'<th scope="col">{100 * inflow:g}%</th>' for inflow in inflows)
    rows = "".join(
        f'<tr><th scope="row">Demand {100 * demand:g}%</th>'
        f"{''.join(cell(demand, *pair) for pair in zip(inflows, chances, strict=True))}</tr>"
        for demand, chances in zip(one.stress.index[::-1], one.stress.to_numpy()[::-1], strict=True)
    )
    caption = f"<caption>{escape(one.option.name)}</caption>"
    return f'<div class="scroll"><table class="map">{caption}<tr><th>Inflow</th>{head}</tr>{rows}</table></div>'


def _basis(findings: Findings, manifest: Manifest) -> list[str]:
    """What the study rests on: its model, its traces, its settings, and the limits of each."""
    plan, risk = findings.plan, findings.options[0].risk
    source = f"given in {listing([file.name for file in plan.flows])}" if plan.flows else f"synthetic, seed {risk.seed}"
    notes = [f"The model is {manifest.label}. {manifest.spec['description']}"]
    traces = f"{risk.traces:,} traces" if risk.traces > 1 else "one trace"
    notes.append(f"Each option meets {traces} of {counted(len(risk.months), 'month')} ({source}).")
    if risk.traces > 1:
        notes.append(
            f"With other traces, a share of years could differ by up to about "
            f"{100 * max(one.margin for one in findings.options):.1f} percentage points. An option that is as near as "
            "its own margin to the standard is too close to call. Errors in the flows or the rules come on top."
        )
    shared = _settings(Option(name="all", **plan.model_dump(include=set(Option.model_fields) - {"description"})))
    notes.append(f"Reservoirs start full unless a storage is named, and new room starts empty. {shared}")
    notes.append("A share of 0% means that none of these years ran short, and not that none can.")
    notes += [f"{option.name}. {_settings(option) or 'Nothing is changed.'}" for option in plan.option]
    for one in findings.options:
        warnings = search_warnings(
            one.risk, plan.max_annual_failure, one.yielded.demand_factor, synthetic=not plan.flows
        )
        notes += [f"{one.option.name}: {doubt}." for doubt in warnings]
    return [*notes, *manifest.evidence.notes, "Costs are not weighed."]


def _settings(option: Option) -> str:
    given = option.model_dump(exclude_defaults=True, exclude={"name", "description", "changes"}) | option.changes
    said = "; ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in given.items())
    return said and f"Set: {said}."


def _names(options: list[Weighed]) -> str:
    *first, last = (f"“{one.option.name}”" for one in options)
    return f"{', '.join(first)} and {last}" if first else last


def _share(share: float) -> str:
    return "0%" if share == 0 else f"{share:.2%}" if share < 0.001 else f"{share:.1%}"


def _month(label: str) -> str:
    return f"{MONTHS[int(label[-2:]) - 1]} {label[:-3]}"
