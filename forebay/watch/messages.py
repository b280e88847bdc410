"""What people are told: what, where, when and how likely, with a link."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from forebay.core.wording import plainly
from forebay.watch.config import AlertConfig, SiteConfig, WatchConfig
from forebay.watch.runs import Issued, Run
from forebay.watch.wording import percent, time_name

_DEFAULT_CONSOLE = "http://127.0.0.1:3000"
_TROUBLES = {"failed": "the run failed", "stale": "readings are stale", "suspect": "a reading is suspect"}


class Message(NamedTuple):
    event: str
    title: str
    body: str


@dataclass(frozen=True)
class Messages:
    config: WatchConfig
    site: SiteConfig

    def raised(self, alert: AlertConfig, run: Run, issued: Issued) -> Message:
        chance = issued.chances[alert.name]
        doubt = f"Treat it with care, since {_TROUBLES[run.health]}: {' '.join(run.reasons)}" if run.reasons else ""
        title = f"alert '{alert.name}', {percent(chance.value)} likely"
        return self._message(
            "raised", title, self.chance(alert, issued), issued.summary, doubt, self._origin(run, issued)
        )

    def cleared(self, alert: AlertConfig, run: Run, issued: Issued) -> Message:
        title = f"'{alert.name}' has cleared"
        return self._message("cleared", title, self.chance(alert, issued), issued.summary, self._origin(run, issued))

    def escalated(self, name: str, raised_at: datetime, message: str) -> Message:
        since = f"It was raised on {self._time(raised_at)}, and nobody has acknowledged it."
        return self._message("escalated", f"alert '{name}' is unacknowledged", message, since)

    def trouble(self, run: Run) -> Message:
        effect = (
            "The forecast uses what there is, and can clear no alert."
            if run.issued
            else "No forecast was issued, so no alert can be raised."
        )
        return self._message(
            run.health, _TROUBLES[run.health], *run.reasons, effect, f"The run was due on {self._time(run.due)}."
        )

    def recovered(self, run: Run, issued: Issued) -> Message:
        return self._message(
            "recovered",
            "recovered",
            "Its readings and its run are sound again.",
            issued.headline,
            self._origin(run, issued),
        )

    def slipped(self, finding: str | None) -> Message:
        if finding is None:
            return self._message(
                "regained", "the forecasts are back on track", "Their recent record is in order again."
            )
        return self._message(
            "slipped", "the forecasts have slipped", plainly(finding), "Look at the sensors, and consider retraining."
        )

    def bulletin(self, run: Run, status: str) -> Message:
        lines = (
            [*dict.fromkeys([run.issued.headline, run.issued.summary])] if run.issued else ["No forecast was issued."]
        )
        return self._message(
            "bulletin", f"bulletin, status {status}", *lines, *run.reasons, f"For {self._time(run.due)}."
        )

    def chance(self, alert: AlertConfig, issued: Issued) -> str:
        chance = issued.chances[alert.name]
        return f"The chance that {chance.event} is {percent(chance.value)}. {chance.more}".strip()

    def _origin(self, run: Run, issued: Issued) -> str:
        data = f", from readings up to {self._time(run.data_until)}" if run.data_until else ""
        return f"Forecast for {self._time(run.due)} by {issued.model}{data}."

    def _time(self, moment: datetime) -> str:
        return time_name(moment, self.config.zone_of(self.site))

    def _message(self, event: str, title: str, *lines: str) -> Message:
        name = self.site.title or self.site.name
        link = (
            f"{(self.config.console or self.config.service or _DEFAULT_CONSOLE).rstrip('/')}/#/sites/{self.site.name}"
        )
        # Some channels show no title, so the body names the site too.
        return Message(event, f"{name}: {title}", "\n".join([f"{name}: {title}.", *filter(None, lines), link]))
