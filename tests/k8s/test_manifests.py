"""Every overlay renders and fits the schemas. The schemas cannot see whether its parts meet, so that is checked too."""

import re

import kubernetes_validate
import pytest
import yaml

from forebay.watch.delivery import SEND_LIMIT_S
from service.settings import ServiceSettings
from tests.k8s.apiserver import CUSTOM
from tests.k8s.rendering import FOLDERS, layers, of_kind, pods, render, settings_of, write_kustomization
from tests.support import ROOT


@pytest.fixture(scope="module", params=FOLDERS)
def resources(request, tmp_path_factory):
    if request.param != "all components":
        return render(request.param)
    return render(write_kustomization(tmp_path_factory.mktemp("combined"), **layers(request.param)))


def selects(selector, labels):
    expressions = (labels.get(one["key"]) in one["values"] for one in selector.get("matchExpressions", []))
    return selector.get("matchLabels", {}).items() <= labels.items() and all(expressions)


def selected(resources, selector):
    return {name for name, pod in pods(resources).items() if selects(selector, pod["metadata"]["labels"])}


def test_every_resource_fits_its_schema(resources, seen=[]):  # noqa: B006 (overlays share most, and a check is slow)
    for resource in resources:
        if resource["kind"] in CUSTOM:
            assert resource["apiVersion"] == f"{CUSTOM[resource['kind']]}/v1"
        elif resource not in seen:
            kubernetes_validate.validate(resource, "1.30", strict=True)
            seen.append(resource)


def test_selectors_find_their_pods_and_no_others(resources):
    for deployment in of_kind(resources, "Deployment"):
        assert selected(resources, deployment["spec"]["selector"]) == {deployment["metadata"]["name"]}
    services = {one["metadata"]["name"]: one for one in of_kind(resources, "Service")}
    for name, service in services.items():
        assert selected(resources, {"matchLabels": service["spec"]["selector"]}) == {name}
        ports = pods(resources)[name]["spec"]["containers"][0]["ports"]
        offered = {value for port in ports for value in (port.get("name"), port["containerPort"])}
        assert {port["targetPort"] for port in service["spec"]["ports"]} <= offered
    for budget in of_kind(resources, "PodDisruptionBudget"):
        assert selected(resources, budget["spec"]["selector"]) == {budget["metadata"]["name"]}
    for scaler in of_kind(resources, "HorizontalPodAutoscaler"):
        assert scaler["spec"]["scaleTargetRef"]["name"] in pods(resources)
    for monitor in of_kind(resources, "ServiceMonitor"):
        labels = {name: one["metadata"].get("labels", {}) for name, one in services.items()}
        (scraped,) = [name for name in services if selects(monitor["spec"]["selector"], labels[name])]
        assert scraped == monitor["metadata"]["name"]
        assert monitor["spec"]["endpoints"][0]["port"] in [port["name"] for port in services[scraped]["spec"]["ports"]]
    for ingress in of_kind(resources, "Ingress"):
        (rule,) = ingress["spec"]["rules"]
        backend = rule["http"]["paths"][0]["backend"]["service"]
        assert backend["port"]["name"] == services[backend["name"]]["spec"]["ports"][0]["name"]
        assert ingress["spec"]["tls"][0]["hosts"] == [rule["host"]]
    for route in of_kind(resources, "HTTPRoute"):
        (rule,) = route["spec"]["rules"]
        (backend,) = rule["backendRefs"]
        assert backend["port"] == services[backend["name"]]["spec"]["ports"][0]["port"]
        assert int(rule["timeouts"]["request"].removesuffix("s")) > ServiceSettings().deadline_s
    policies = [selected(resources, one["spec"]["podSelector"]) for one in of_kind(resources, "NetworkPolicy")]
    assert all(policies) and set().union(*policies) == set(pods(resources))


def test_every_pod_is_confined_sized_and_has_its_volumes(resources):
    names = {(one["kind"], one["metadata"]["name"]) for one in resources}
    assert not of_kind(resources, "Secret")
    for pod in (template["spec"] for template in pods(resources).values()):
        (container,) = pod["containers"]
        assert container["image"] == "forebay"
        assert pod["securityContext"]["runAsNonRoot"] and pod["automountServiceAccountToken"] is False
        confined = {
            "readOnlyRootFilesystem": True,
            "allowPrivilegeEscalation": False,
            "capabilities": {"drop": ["ALL"]},
        }
        assert confined.items() <= container["securityContext"].items()
        requests, limits = container["resources"]["requests"], container["resources"]["limits"]
        assert re.fullmatch(r"[0-9]+m?", str(requests["cpu"]))
        assert all(re.fullmatch(r"[0-9]+[MG]i", amounts["memory"]) for amounts in (requests, limits))
        assert {mount["name"] for mount in container["volumeMounts"]} == {volume["name"] for volume in pod["volumes"]}
        for volume in pod["volumes"]:
            if "persistentVolumeClaim" in volume:
                assert ("PersistentVolumeClaim", volume["persistentVolumeClaim"]["claimName"]) in names
            if "configMap" in volume:
                assert ("ConfigMap", volume["configMap"]["name"]) in names


def test_service_and_training_agree_on_the_store_and_the_device(resources):
    containers = [pods(resources)[f"forebay{job}"]["spec"]["containers"][0] for job in ("", "-train", "-retrain")]
    found = set()
    for container in containers:
        settings = settings_of(resources, container)
        ours = {name.removeprefix("FOREBAY_").lower() for name in settings if name.startswith("FOREBAY_")}
        assert ours <= ServiceSettings.model_fields.keys()
        store, device = settings["FOREBAY_STORE"], settings["FOREBAY_DEVICE"]
        found.add((store, device))
        assert (device == "cuda") == ("nvidia.com/gpu" in container["resources"]["limits"])
        assert (device == "cuda") == ("LD_LIBRARY_PATH" in settings)
        if store.startswith("s3://"):
            assert {"secretRef": {"name": "forebay-s3"}} in container["envFrom"]
        else:
            assert store in [mount["mountPath"] for mount in container["volumeMounts"]]
    assert len(found) == 1


def test_the_jobs_have_a_pod_for_every_part(resources):
    for job in (cron["spec"]["jobTemplate"]["spec"] for cron in of_kind(resources, "CronJob")):
        arguments = job["template"]["spec"]["containers"][0]["args"]
        assert job["completionMode"] == "Indexed"
        assert arguments[arguments.index("--shard") + 1] == f"$(JOB_COMPLETION_INDEX)/{job['completions']}"


def test_prometheus_finds_every_service_under_its_usual_release_name_or_the_documented_patch(tmp_path):
    text = (ROOT / "docs/how-to/deployment.md").read_text()
    (patch,) = [yaml.safe_load(block) for block in re.findall(r"(?s)```yaml\n(.*?)```", text) if "release" in block]
    for release, more in {"kube-prometheus-stack": {}, "RELEASE": patch}.items():
        (tmp_path / release).mkdir()
        resources = render(write_kustomization(tmp_path / release, **layers("all components"), **more))
        found = of_kind(resources, "ServiceMonitor", "PrometheusRule")
        assert {one["metadata"]["labels"]["release"] for one in found} == {release}
        assert {one["metadata"]["name"] for one in found} == {
            one["metadata"]["name"] for one in of_kind(resources, "Service")
        }


def test_the_watcher_and_the_service_may_reach_what_they_need():
    resources = render("overlays/watch")

    def ports(name, way):
        policies = [one["spec"] for one in of_kind(resources, "NetworkPolicy")]
        rules = [
            rule for one in policies if name in selected(resources, one["podSelector"]) for rule in one.get(way, [])
        ]
        return {port["port"] for rule in rules for port in rule["ports"]}

    (watcher,) = pods(resources)["forebay-watch"]["spec"]["containers"]
    assert ports("forebay-watch", "ingress") == {watcher["ports"][0]["containerPort"]}
    assert ports("forebay-watch", "egress") >= {53, 443, 5432} | ports("forebay", "ingress")
    assert (ports("forebay", "egress"), ports("forebay-retrain", "egress")) == ({53, 5432}, set())
    assert pods(resources)["forebay-watch"]["spec"]["terminationGracePeriodSeconds"] > SEND_LIMIT_S + 10


def test_a_rollout_drops_no_request():
    resources = render("base")
    (deployment,) = [one for one in of_kind(resources, "Deployment") if one["metadata"]["name"] == "forebay"]
    pod = deployment["spec"]["template"]["spec"]
    delay = int(pod["containers"][0]["lifecycle"]["preStop"]["exec"]["command"][1])
    assert deployment["spec"]["strategy"]["rollingUpdate"]["maxUnavailable"] == 0
    assert pod["terminationGracePeriodSeconds"] > delay + ServiceSettings().deadline_s + 10
    assert all(one["spec"]["accessModes"] == ["ReadWriteMany"] for one in of_kind(resources, "PersistentVolumeClaim"))
