"""A real Kubernetes control plane on loopback. It admits and creates pods, but has no node to run them."""

import json
import os
import secrets
import ssl
import subprocess

import httpx
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.k8s.rendering import program, write_kubeconfig
from tests.support import free_port, wait_for

# Kinds of other projects. These stand-ins let an apply through, and check none of their fields.
CUSTOM = {
    "ServiceMonitor": "monitoring.coreos.com",
    "PrometheusRule": "monitoring.coreos.com",
    "HTTPRoute": "gateway.networking.k8s.io",
}


class ControlPlane:
    def __init__(self, folder):
        self._folder, self._port, self._processes = folder, free_port(), {}
        self._programs = {name: program(name) for name in ("kube-apiserver", "kube-controller-manager", "etcd")}
        self.environment = os.environ | {
            "KUBECONFIG": str(folder / "kubeconfig"),
            "KUBECACHEDIR": str(folder / "cache"),
            "PATH": f"{program('kubectl').parent}{os.pathsep}{os.environ['PATH']}",
        }

    def start(self):
        folder, port, token = self._folder, self._port, secrets.token_hex()
        etcd, peer = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        key = ec.generate_private_key(ec.SECP256R1()).private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.TraditionalOpenSSL, serialization.NoEncryption()
        )
        (folder / "key.pem").write_bytes(key)
        (folder / "tokens.csv").write_text(f"{token},test,test,system:masters\n")
        write_kubeconfig(folder / "kubeconfig", port, token, folder / "certificates" / "apiserver.crt")
        self._start(
            "etcd",
            f"--data-dir=etcd --listen-client-urls={etcd} --advertise-client-urls={etcd} --listen-peer-urls={peer} "
            f"--initial-advertise-peer-urls={peer} --initial-cluster=default={peer}",
        )
        self._start(
            "kube-apiserver",
            f"--etcd-servers={etcd} --bind-address=127.0.0.1 --advertise-address=127.0.0.1 --secure-port={port} "
            "--endpoint-reconciler-type=none --cert-dir=certificates --token-auth-file=tokens.csv "
            "--authorization-mode=RBAC --service-account-key-file=key.pem --service-account-signing-key-file=key.pem "
            "--service-account-issuer=forebay-tests --service-cluster-ip-range=10.0.0.0/24",
        )
        wait_for(self._ready, "the API server")
        self.apply(*(_stand_in(kind, group) for kind, group in CUSTOM.items()))
        self._start(
            "kube-controller-manager",
            "--kubeconfig=kubeconfig --secure-port=0 --leader-elect=false --kube-api-qps=200 "
            "--controllers=deployment,replicaset,job,serviceaccount",
        )
        self.kubectl("wait", "--for=condition=Established", "crd", "--all")

    def close(self):
        for process in reversed(self._processes.values()):
            process.kill()
            process.wait()

    def kubectl(self, *arguments, given=None):
        command = [program("kubectl"), *arguments]
        done = subprocess.run(command, env=self.environment, input=given, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def apply(self, *resources):
        self.kubectl("apply", "-f", "-", given=json.dumps({"apiVersion": "v1", "kind": "List", "items": resources}))

    def get(self, namespace, *arguments):
        return json.loads(self.kubectl("get", "-n", namespace, "-o", "json", *arguments))["items"]

    def restricted_namespace(self, name):
        """A pod that breaks the level is refused there, and a workload that would make one draws a warning."""
        labels = {f"pod-security.kubernetes.io/{mode}": "restricted" for mode in ("enforce", "warn")}
        self.apply({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name, "labels": labels}})
        return name

    def _start(self, name, arguments):
        with (self._folder / f"{name}.log").open("w") as log:
            command = [self._programs[name], *arguments.split()]
            self._processes[name] = subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log)

    def _ready(self):
        for name, process in self._processes.items():
            assert process.poll() is None, (self._folder / f"{name}.log").read_text()[-3000:]
        try:
            trust = ssl.create_default_context(cafile=self._folder / "certificates" / "apiserver.crt")
            return httpx.get(f"https://127.0.0.1:{self._port}/readyz", verify=trust, trust_env=False).is_success
        except (OSError, httpx.TransportError):
            return False


def _stand_in(kind, group):
    plural = f"{kind.lower()}s"
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        # A group under k8s.io must say whether the project approved it.
        "metadata": {"name": f"{plural}.{group}", "annotations": {"api-approved.kubernetes.io": "unapproved"}},
        "spec": {
            "group": group,
            "scope": "Namespaced",
            "names": {"kind": kind, "plural": plural},
            "versions": [{"name": "v1", "served": True, "storage": True, "schema": schema}],
        },
    }
