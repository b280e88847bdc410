"""Named keys: who may ask, who may acknowledge, and what the record says of them."""

import hashlib
import tomllib

from tests.forebay_cli.conftest import forebay  # noqa: F401
from tests.service.helpers import bearer, logged, problem
from tests.support import Server, wait_for


def test_keys_have_names_and_roles_and_are_revoked_without_a_restart(forebay, lite, intake, monkeypatch, tmp_path):  # noqa: F811
    assert "FOREBAY_KEYS_FILE is not set" in forebay("keys", "add", "scada", "--role", "reader", code=2).err
    # The service's workers run in another folder, and must find both of these.
    monkeypatch.setenv("FOREBAY_KEYS_FILE", "keys.toml")
    settings = {"FOREBAY_API_KEYS": "listed-key", "FOREBAY_DATABASE": "sqlite:///archive.sqlite"}
    reader, operator = (
        forebay("keys", "add", name, "--role", role).out.strip()
        for name, role in (("scada", "reader"), ("night-shift", "operator"))
    )
    assert "there is a key called 'scada'" in forebay("keys", "add", "scada", "--role", "operator", code=2).err
    kept = (file := tmp_path / "keys.toml").read_text()
    assert tomllib.loads(kept)["key"][0] == {
        "name": "scada",
        "sha256": hashlib.sha256(reader.encode()).hexdigest(),
        "role": "reader",
    }
    assert reader not in kept
    lite.once(intake.storm)
    with Server(intake.store, tmp_path, **settings) as server:

        def status(key):
            return server.client.get("/v1/sites", headers=bearer(key)).status_code

        assert [
            status(key)
            for key in (reader, operator, "listed-key", "wrong", hashlib.sha256(reader.encode()).hexdigest())
        ] == [200, 200, 200, 401, 401]
        for key in (reader, "listed-key"):
            assert "may only read" in problem(server.client.post("/v1/alerts/1/acknowledge", headers=bearer(key)), 403)
        assert (
            server.client.post("/v1/alerts/1/acknowledge", headers=bearer(operator)).json()["acknowledged_by"]
            == "night-shift"
        )
        wait_for(lambda: logged(server, caller="night-shift", method="POST", status=200), "the log")
        forebay("keys", "remove", "night-shift")
        wait_for(lambda: status(operator) == 401, "the revocation")
        for spoil in (lambda: file.write_text(""), lambda: file.write_text(kept + "role ="), file.unlink):
            file.write_text(kept)
            wait_for(lambda: status(operator) == 200, "the file to be read")
            spoil()
            wait_for(lambda: status(reader) == 401, "the file to be refused")
            assert (status("listed-key"), server.client.get("/v1/sites").status_code) == (200, 401)
    assert reader not in server.log.read_text()
