"""Start `forebay demo` from the given command, and check that every kind answers its example and the board is live."""

import os
import socket
import subprocess
import sys

import httpx

import forebay
from forebay.kinds import KINDS

assert forebay.__file__.startswith(sys.prefix), f"{forebay.__file__} is not the installed wheel"
with socket.create_server(("127.0.0.1", 0)) as probe:
    port = probe.getsockname()[1]
command = [sys.argv[1], "demo", "--port", str(port)]
# The demo has an archive of its own, so it must start whatever this names.
settings = os.environ | {"FOREBAY_DATABASE": "not a database"}
with subprocess.Popen(command, env=settings, stdout=subprocess.PIPE, text=True) as demo:
    try:
        assert demo.stdout and "ready" in demo.stdout.readline(), "the demo stopped before it was ready"
        client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False)
        models = client.get("/v1/models").json()["models"]
        assert {model["kind"] for model in models} == set(KINDS)
        for model in models:
            for example in client.get(f"/v1/models/{model['name']}").json()["examples"]:
                client.post(example["route"], json=example["body"]).raise_for_status()
        sites = client.get("/v1/sites").json()["sites"]
        assert [site["status"] for site in sites] == ["alert", "ok", "ok", "ok"], sites
        assert len({site["kind"] for site in sites}) == len(sites)
        for site in sites:
            assert "simulated" in site["title"] and not site["overdue"], site
            assert client.get(f"/v1/sites/{site['name']}/scores").json()["by_lead"], site
            client.get(f"/v1/sites/{site['name']}/forecasts/latest").raise_for_status()
        (alert,) = client.get("/v1/alerts?open=true").json()["alerts"]
        assert not alert["deliveries"]
        assert client.post(f"/v1/alerts/{alert['id']}/acknowledge").json()["acknowledged_at"]
        for page in ("/", "/docs", "/console/plotly.min.js", "/console/sites/board.js"):
            client.get(page).raise_for_status()
    finally:
        demo.terminate()
print(f"The wheel's demo answers for {len(models)} models, and watches {len(sites)} sites.")
