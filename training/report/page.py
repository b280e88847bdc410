"""One self-contained HTML page for a version: the verdict, its kind's sections, and where it came from."""

from __future__ import annotations

import json
from html import escape

from forebay.core.evidence import Evidence, Section
from forebay.core.pages import document, list_html, section_html
from forebay.core.wording import plainly, singular_ones
from model_store import Manifest

_STYLE = """
dt { margin-top: .6rem; font-weight: 600 } dt span { display: inline-block; width: 4.5rem; font-weight: 400 }
dt .failed { color: #a83a00; font-weight: 600 } dd { margin-left: 4.75rem; max-width: 75ch; color: #59636e }
@media (max-width: 600px) { dt span { width: auto; margin-right: .3rem } dd { margin-left: 0 } }
"""


def render(manifest: Manifest, sections: list[Section]) -> str:
    """A version's report, as one HTML page that needs no network."""
    about = f"A model of kind {manifest.kind}, method {manifest.spec['method']}, trained {manifest.created:%Y-%m-%d}."
    evidence = manifest.evidence.for_reading()
    parts = [
        f'<p class="quiet">{escape(manifest.spec["description"])} {escape(about)}</p>',
        _verdict(evidence),
        _checks(evidence),
        *map(_section, sections),
        _provenance(manifest),
    ]
    return document(f"{manifest.name}, version {manifest.version}", "\n".join(parts), style=_STYLE)


def _verdict(evidence: Evidence) -> str:
    """For a manager: no term of the trade, and of the checks only those that failed."""
    headline, *rest = evidence.verdict()
    failures = [plainly(f"It fails '{check.name}': {check.detail.rstrip('.')}.") for check in evidence.failures]
    return (
        f'<section class="verdict{" failed" if failures else ""}"><p><strong>{escape(headline)}</strong> '
        f"{escape(' '.join(rest))}</p>{list_html(failures)}</section>{list_html(evidence.notes)}"
    )


def _checks(evidence: Evidence) -> str:
    found = (
        f'<dt><span class="{check.result.lower()}">{check.result}</span> {escape(check.name)}</dt>'
        f"<dd>{escape(check.detail)}</dd>"
        for check in evidence.checks
    )
    listed = f"<dl>{''.join(found)}</dl>" if evidence.checks else ""
    return f"<section><h2>How it was checked</h2><p>{escape(evidence.validation)}</p>{listed}</section>"


def _section(section: Section) -> str:
    charts = [chart.model_copy(update={"title": singular_ones(chart.title)}) for chart in section.charts]
    return section_html(section.model_copy(update={"text": singular_ones(section.text), "charts": charts}))


def _provenance(manifest: Manifest) -> str:
    notes = [note for summary in manifest.records for note in summary.notes()]
    notes += [f"SHA-256 of {', '.join(summary.files)}: {summary.sha256}" for summary in manifest.records]
    notes.append(f"Trained by Forebay {manifest.code_version} with seed {manifest.spec['seed']}.")
    spec = escape(json.dumps(manifest.spec, indent=2, ensure_ascii=False))
    folded = f"<details><summary>The spec</summary><pre>{spec}</pre></details>"
    return f"<h2>Records and settings</h2>{list_html(notes)}{folded}"
