"""One self-contained HTML page for a version: the verdict, its kind's sections, and where it came from."""

from __future__ import annotations

import json
from html import escape

from forebay.core.evidence import Evidence, ReportTable, Section
from forebay.core.pages import document, list_html, section_html, table_html
from model_store import Manifest


def render(manifest: Manifest, sections: list[Section]) -> str:
    about = f"A model of kind {manifest.kind}, method {manifest.spec['method']}, trained {manifest.created:%Y-%m-%d}."
    parts = [
        f'<p class="quiet">{escape(manifest.spec["description"])} {escape(about)}</p>',
        _verdict(manifest.evidence),
        *map(section_html, sections),
        _provenance(manifest),
    ]
    return document(f"{manifest.name}, version {manifest.version}", "\n".join(parts))


def _verdict(evidence: Evidence) -> str:
    rows = [[check.result, check.name, check.detail] for check in evidence.checks]
    headline, *rest = evidence.verdict()
    checks = table_html(ReportTable(columns=["result", "check", "measured"], rows=rows)) if rows else ""
    return (
        f'<section class="verdict{" failed" if evidence.failures else ""}"><p><strong>{escape(headline)}</strong> '
        f"{escape(' '.join(rest))}</p><p>{escape(evidence.validation)}</p>"
        f"{checks}</section>"
        f"{list_html(evidence.notes)}"
    )


def _provenance(manifest: Manifest) -> str:
    notes = [note for summary in manifest.records for note in summary.notes()]
    notes += [f"SHA-256 of {', '.join(summary.files)}: {summary.sha256}" for summary in manifest.records]
    notes.append(f"Trained by Forebay {manifest.code_version} with seed {manifest.spec['seed']}.")
    spec = escape(json.dumps(manifest.spec, indent=2, ensure_ascii=False))
    folded = f"<details><summary>The spec</summary><pre>{spec}</pre></details>"
    return f"<h2>Records and settings</h2>{list_html(notes)}{folded}"
