"""Start `forebay demo` from the given command, and check that every kind answers its example."""

import socket
import subprocess
import sys

import httpx

import forebay
from forebay.kinds import KINDS

assert forebay.__file__.startswith(sys.prefix), f"{forebay.__file__} is not the installed wheel"
with socket.create_server(("127.0.0.1", 0)) as probe:
    port = probe.getsockname()[1]
with subprocess.Popen([sys.argv[1], "demo", "--port", str(port)], stdout=subprocess.PIPE, text=True) as demo:
    try:
        assert demo.stdout and "ready" in demo.stdout.readline(), "the demo stopped before it was ready"
        client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False)
        models = client.get("/v1/models").json()["models"]
        assert {model["kind"] for model in models} == set(KINDS)
        for model in models:
            for example in client.get(f"/v1/models/{model['name']}").json()["examples"]:
                client.post(example["route"], json=example["body"]).raise_for_status()
        for page in ("/", "/docs", "/console/plotly.min.js"):
            client.get(page).raise_for_status()
    finally:
        demo.terminate()
print(f"The wheel's demo answers for {len(models)} models.")
