import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from prometheus_client.metrics import MetricWrapperBase

from service import metrics
from tests.k8s.rendering import of_kind, render
from tests.service.helpers import tool
from tests.support import ROOT

CASES = {"overlays/monitoring": "alerts_test.yaml", "components/watch-monitoring": "watch_alerts_test.yaml"}
SUFFIXES = {"counter": ["_total"], "gauge": [""], "histogram": ["_bucket", "_sum", "_count"]}


def rules(folder="overlays/monitoring"):
    return of_kind(render(folder), "PrometheusRule")[0]["spec"]


def panel_queries():
    (dashboard,) = [one for one in render("overlays/monitoring") if one["metadata"]["name"] == "forebay-dashboard"]
    panels = json.loads(dashboard["data"]["forebay.json"])["panels"]
    return [target["expr"].replace("$__rate_interval", "5m") for panel in panels for target in panel["targets"]]


def promtool(folder, *arguments):
    done = subprocess.run([tool("promtool"), *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("folder", CASES)
def test_each_alert_fires_when_it_should_and_has_a_runbook_entry(folder, tmp_path):
    cases = Path(__file__).with_name(CASES[folder])
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(rules(folder)))
    promtool(tmp_path, "test", "rules", shutil.copy(cases, tmp_path))
    for rule in rules(folder)["groups"][0]["rules"]:
        assert rule["alert"] in cases.read_text()
        assert f"| `{rule['alert']}` |" in (ROOT / "docs/how-to/deployment.md").read_text()


def test_the_dashboards_queries_parse(tmp_path):
    recorded = [{"record": f"panel{place}", "expr": query} for place, query in enumerate(panel_queries())]
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump({"groups": [{"name": "panels", "rules": recorded}]}))
    promtool(tmp_path, "check", "rules", "rules.yaml")


def test_queries_use_only_metrics_and_labels_that_exist_and_the_dashboard_shows_them_all():
    ours = [one for one in vars(metrics).values() if isinstance(one, MetricWrapperBase)]
    series = {one._name + suffix: one for one in ours for suffix in SUFFIXES[one._type]}
    for query in panel_queries() + [rule["expr"] for rule in rules()["groups"][0]["rules"]]:
        labels = {"le", "pod", "job"}.union(*(series[name]._labelnames for name in re.findall(r"forebay_\w+", query)))
        grouped = re.findall(r"\w+", " ".join(re.findall(r"by \((.*?)\)", query)))
        assert {*grouped, *re.findall(r'(\w+)!?=~?"', query)} <= labels, query
    assert {series[name] for name in re.findall(r"forebay_\w+", " ".join(panel_queries()))} == set(ours)
