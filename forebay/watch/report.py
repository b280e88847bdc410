"""One HTML page for a manager: what was forecast, what happened, and how the alerts did."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache, partial
from html import escape
from itertools import islice, takewhile

from forebay.archive import views
from forebay.archive.board import Board
from forebay.archive.periods import Period
from forebay.core.evidence import ReportTable
from forebay.core.pages import chart_html, document, list_html, table_html
from forebay.core.wording import counted, plainly
from forebay.errors import NotFoundError
from forebay.records.options import parse_zone
from forebay.watch import report_parts as parts
from forebay.watch.schedules import due_times
from forebay.watch.wording import day_name, time_name

# With more sites than the first, each is folded away. Charts are most of the file, so only the second many have them.
_MOST_UNFOLDED, _MOST_CHARTED = 12, 100
_MOST_DUE = 200_000

_STYLE = """
h2 small { display: inline-block; color: #59636e; font-size: .9rem; font-weight: 400 }
a { color: #005a8e } th { vertical-align: bottom }
.verdict + .verdict { margin-top: 1rem } .site figure > div { height: 280px }
summary { cursor: pointer; padding: .4rem 0; border-bottom: 1px solid #d5dae0 } summary h2 { display: inline }
summary h2 { border: 0; font-size: 1.1rem } details[open] { margin-bottom: 2rem }
@media print { details:not([open]), .screen { display: none } a { color: inherit; text-decoration: none }
  section.site { break-before: page } }
"""
_UNFOLD = """
addEventListener("click", ({ target }) => document.getElementById(target.hash?.slice(1))?.setAttribute("open", ""));
"""
_TERMS = [
    "An event is a run of readings past an alert's limit. It was warned of if the alert was already open when the "
    "first of those readings came in.",
    "A false alarm is an alert that cleared without any event. Some are to be expected: an alert is raised at a "
    "chance, not at a certainty.",
    "Each forecast gives a range, and promises how often the outcome will fall inside it. Over a short period the "
    "share that did can differ from the promise by luck alone.",
    "Error counts both how far a forecast was from the outcome and how wide its range was. It is compared with a "
    "simple rule that needs no model, on the same outcomes.",
]


@dataclass(frozen=True)
class _Site:
    name: str
    warnings: list[str]
    # None if it has no run in the period.
    details: views.SiteDetails | None = None
    scores: views.Scores | None = None
    tally: Counter[str] = field(default_factory=Counter)

    @property
    def title(self) -> str:
        return self.details.title if self.details else self.name

    @property
    def concern(self) -> tuple[int, ...]:
        """Missed events come first, then sites that nobody was watching."""
        tally = self.tally
        return tally["events"] - tally["warned"], not tally["runs"], tally["troubled"], tally["false"], tally["events"]


def render(board: Board, names: list[str], period: Period, replay_warnings: dict[str, list[str]] | None) -> str:
    """`period` has a first and a last day. `replay_warnings` is None for the archive, and by site for a replay."""
    assert period.start and period.end
    replay, due = replay_warnings is not None, cache(partial(_times_due, period))
    sites = [_gathered(board, name, period, (replay_warnings or {}).get(name, [])) for name in names]
    sites.sort(key=lambda site: site.concern, reverse=True)
    folded = len(sites) > _MOST_UNFOLDED
    days = " to ".join(day_name(day[:10])[4:] for day in dict.fromkeys([period.start, period.end]))
    body = [
        f'<p class="quiet">{days}, on each site\'s own clock. Written on {time_name(datetime.now(UTC), UTC)}.</p>',
        _replay_notice(sites) if replay else "",
        _verdict(sites),
        _overview(sites) if len(sites) > 1 else "",
        f"<h2>How to read this</h2>{list_html(_TERMS)}",
        '<h2 class="screen">Each site</h2><p class="screen quiet">Open those that you want to print.</p>' * folded,
    ]
    for place, site in enumerate(sites):
        inner = _account(board, site, period, due, replay=replay, charted=place < _MOST_CHARTED)
        about = f" <small>{escape(parts.about(site.details))}</small>" if site.details else ""
        heading, tag = f"<h2>{escape(site.title)}{about}</h2>", "details" if folded else "section"
        heading = f"<summary>{heading}</summary>" if folded else heading
        body.append(f'<{tag} class="{"site" if site.scores else ""}" id="{_anchor(site)}">{heading}{inner}</{tag}>')
    title = "Replay: how the watch would have gone" if replay else "How the watch went"
    return document(title, "\n".join(body), style=_STYLE, script=_UNFOLD * folded)


def _gathered(board: Board, name: str, period: Period, warnings: list[str]) -> _Site:
    try:
        details, scores = board.site(name), board.scores(name, period)
    except NotFoundError:
        return _Site(name, warnings)
    runs = sum(scores.runs.values())
    tally = Counter(runs=runs, troubled=sum(count for status, count in scores.runs.items() if status in parts.TROUBLES))
    for alert in scores.alerts:
        tally.update(events=alert.events, warned=alert.warned, false=alert.false_alarms, raised=alert.raised)
    # Events count even without a run: those are the ones that a dead watcher missed.
    return _Site(name, warnings, details, scores if runs or tally["events"] else None, tally)


def _times_due(period: Period, schedule: str, timezone: str) -> int:
    start, end = period.bounds(zone := parse_zone(timezone))
    assert start and end
    last = min(end, datetime.now(UTC))
    times = takewhile(lambda due: due <= last, due_times(schedule, zone, start - start.resolution))
    return sum(1 for _ in islice(times, _MOST_DUE))


def _anchor(site: _Site) -> str:
    return escape(f"site-{site.name}")


def _replay_notice(sites: list[_Site]) -> str:
    warned = [f"{site.title}: {text}" for site in sites for text in site.warnings]
    if len(warned) > _MOST_UNFOLDED:
        more = len(warned) - _MOST_UNFOLDED
        warned[_MOST_UNFOLDED:] = [
            counted(more, "more warning stands with its site.", "more warnings stand with their sites.")
        ]
    return (
        '<section class="verdict failed"><p><strong>This is a replay.</strong> None of these forecasts was issued at '
        "the time, and nobody was told anything.</p><p>Each was made afterwards from the readings up to its own time, "
        f"as they stand today. A live watch also meets readings that come late or are corrected later.</p>"
        f"{list_html(warned)}</section>"
    )


def _verdict(sites: list[_Site]) -> str:
    total = sum((site.tally for site in sites), Counter[str]())
    idle = sum(not site.tally["runs"] for site in sites)
    if not total["runs"] and not total["events"]:
        return '<section class="verdict failed"><p><strong>No site was run in this period.</strong></p></section>'
    has_alerts = any(site.scores and site.scores.alerts for site in sites)
    lead, *rest = parts.alerts_in_words(total) if has_alerts else ["No alerts are set."]
    more = [f"{counted(len(sites) - idle, 'site')} had {counted(total['runs'], 'run')}."]
    if total["troubled"]:
        more.append(f"{total['troubled']:,} of them failed, or had old or doubtful readings.")
    if idle:
        more.append(f"{counted(idle, 'site')} had no run at all.")
    missed = total["events"] > total["warned"] or idle
    return (
        f'<section class="verdict{" failed" if missed else ""}"><p><strong>{lead}</strong> {" ".join(rest)}</p>'
        f"<p>{' '.join(more)}</p></section>"
    )


def _overview(sites: list[_Site]) -> str:
    rows = []
    for site in sites:
        tally, scores = site.tally, site.scores
        alerts = (
            [f"{tally['warned']} of {tally['events']}" if tally["events"] else "No events", tally["false"]]
            if scores and scores.alerts
            else ["No alerts set" if scores else "No runs", None]
        )
        rows.append([site.title, *alerts, parts.held(scores.by_lead) if scores else "", tally["runs"]])
    columns = ["Site", "Events warned of", "False alarms", "Range held", "Runs"]
    grid = ReportTable(title="The sites, those that need a look first", columns=columns, rows=rows)
    return table_html(grid, [f"site-{site.name}" for site in sites])


def _account(
    board: Board, site: _Site, period: Period, due: Callable[[str, str], int], *, replay: bool, charted: bool
) -> str:
    details, scores = site.details, site.scores
    warnings = list_html([f"Warning: {text}" for text in site.warnings])
    if details is None or scores is None:
        return f"<p>It had no run in this period, so nothing was forecast and no alert could be raised.</p>{warnings}"
    alerts = board.alerts(period, site.name)
    paragraphs = [
        parts.alerts_in_words(site.tally) if scores.alerts else ["It has no alerts set."],
        parts.forecasts_in_words(scores),
        parts.runs_in_words(scores, due(details.schedule, details.timezone)),
    ]
    if details.slipped:
        paragraphs.append([f"As of today, its forecasts have slipped. {plainly(details.slipped)}"])
    if not charted:
        paragraphs.append([f"Only the first {_MOST_CHARTED} sites have charts here. The console has this one's."])
    charts = parts.charts(details, board.cases(site.name, period), alerts, scores.lead_unit) if charted else []
    tables = [parts.by_alert(details, scores), parts.raised(details, alerts, replay=replay), parts.by_lead(scores)]
    return "".join(
        [
            *(f"<p>{escape(' '.join(sentences))}</p>" for sentences in paragraphs),
            warnings,
            *(chart_html(chart, wide=True) for chart in charts),
            *(table_html(grid) for grid in tables if grid.rows),
        ]
    )
