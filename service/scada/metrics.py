"""The bridge's Prometheus metrics. Every label comes from the configuration, so their number is bounded."""

from __future__ import annotations

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.plant_connected = self._gauge("plant_connected", "1 while the plant's server answers reads.")
        self.outputs = self._gauge("outputs", "Outputs of each quality.", "quality")
        self.age = self._gauge("answer_age_seconds", "The age of the inputs of the last answer.", "forecast")
        self.missing_days = self._gauge("history_missing_days", "Past days that lack a live column.", "history")
        self.history_saved = self._gauge("history_saved", "0 while the history cannot be written.")
        self.expiry = self._gauge("certificate_expiry_timestamp_seconds", "When a certificate ends.", "certificate")
        self.requests = Counter(
            "forebay_bridge_requests", "Requests to the service.", ["forecast", "outcome"], registry=self.registry
        )
        self.latency = Histogram("forebay_bridge_request_seconds", "Time to an outcome.", registry=self.registry)
        self.history_saved.set(1)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"forebay_bridge_{name}", meaning, labels, registry=self.registry)
