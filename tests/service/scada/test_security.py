import shutil
import ssl
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from asyncua import ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding

from forebay.errors import SettingsError
from service.scada.bridge import Bridge
from service.scada.certificates import Identity, TrustList
from tests.service.scada.plant import PASSWORD
from tests.service.scada.rig import NERANG, Watch, connected, loaded, median_over_http, node
from tests.support import wait_for

NOW, DAY = datetime.now(UTC), timedelta(days=1)


def test_both_sides_are_encrypted_and_take_only_what_is_trusted(rig, nerang):
    folder, state = rig.folder, rig.folder / "bridge-state"
    Identity.kept_in(folder / "plant", ["plant"])
    display = Identity.kept_in(folder / "display", ["display"])
    (folder / "plant" / "trusted").mkdir()
    rig.start_plant({"Dam.Storage": 5800.0}, folder / "plant")
    https = rig.http.replace("http:", "https:")
    config = rig.config(nerang.url, NERANG + "[security]\n", source_user="reader", http=https)
    rig.start_bridge(config, FOREBAY_SOURCE_PASSWORD=PASSWORD, FOREBAY_BRIDGE_KEYS="one,two")
    assert (state / "own" / "private-key.pem").stat().st_mode & 0o077 == 0

    def secured(client):
        client.application_uri = display.uri
        client.set_security(SecurityPolicyBasic256Sha256, display.certificate_file, display.key_file)

    with pytest.raises(ua.uaerrors.BadCertificateUntrusted), connected(rig.listen, secured):
        pass
    with pytest.raises(ua.UaError), connected(rig.listen):
        pass
    (rejected,) = (state / "rejected" / "clients").iterdir()
    shutil.move(rejected, state / "trusted" / "clients")

    with connected(rig.listen, secured) as client:
        median, reason = Watch(client, "nerang.median"), node(client, "nerang.median/Reason")
        wait_for(lambda: "is not in the trust list" in reason.read_value(), "the bridge to refuse the plant")
        shutil.copy(folder / "plant" / "certificate.der", state / "trusted" / "plants")
        wait_for(lambda: "BadUserAccessDenied" in reason.read_value(), "the plant to refuse the bridge")
        median.until("BadWaitingForInitialData")
        shutil.copy(state / "own" / "certificate.der", folder / "plant" / "trusted")
        median.until("Good", median_over_http(nerang, 5800.0))
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            median.node.write_value(1.0)
        assert len(client.aio_obj.uaclient.session.authentication_token.Identifier) == 32

    trust = ssl.create_default_context(cafile=state / "own" / "certificate.pem")
    with httpx.Client(base_url=https, verify=trust, trust_env=False, timeout=60) as web:
        assert web.get("/livez").status_code == 200
        assert web.get("/tags").status_code == web.get("/metrics", auth=("one", "three")).status_code == 401
        assert web.get("/tags/nerang.median", auth=("historian", "two")).json()["quality"] == "Good"
        assert "certificate_expiry" in web.get("/metrics", headers={"authorization": "Bearer one"}).text
        assert web.put("/tags/nerang.median", auth=("", "one")).status_code == 405
    assert PASSWORD not in rig.log("bridge")


def test_a_plant_that_refuses_the_channel_in_any_way_gets_the_hint_about_trust_lists(rig, nerang):
    Identity.kept_in(rig.folder / "plant", ["plant"])
    trusted = rig.folder / "bridge-state" / "trusted" / "plants"
    trusted.mkdir(parents=True)
    shutil.copy(rig.folder / "plant" / "certificate.der", trusted)
    rig.start_plant({"Dam.Storage": 5800.0}, rig.folder / "plant")
    rig.start_bridge(rig.config(nerang.url, NERANG + "[security]\n", http=rig.http))
    hint = "; add the bridge's certificate to the plant's trust list"
    for way, status, said in (
        ("fault", "BadSecurityChecksFailed", f"it answers BadSecurityChecksFailed{hint}"),
        ("hang up", "Good", f"it refuses the secure channel{hint}"),
        ("bad response", "BadCertificateUntrusted", f"it answers BadCertificateUntrusted{hint}"),
        ("unencrypted fault", "BadSecurityChecksFailed", f"it refuses the secure channel{hint}"),
        ("fault", "BadTcpServerTooBusy", "it answers BadTcpServerTooBusy"),
    ):
        rig.set("refuse", way, status)
        wait_for(lambda said=said: rig.get("/tags/nerang.risk").json()["reason"].endswith(said), said, seconds=30)


@pytest.fixture(scope="module")
def keys():
    return [rsa.generate_private_key(65537, 2048) for _ in range(2)]


def name(text):
    return x509.Name.from_rfc4514_string(f"CN={text}")


def issued(subject, key, issuer, signer, *names, authority=False, until=NOW + DAY):
    builder = x509.CertificateBuilder(name(issuer), name(subject), key.public_key(), x509.random_serial_number())
    builder = builder.not_valid_before(NOW - 9 * DAY).not_valid_after(until)
    builder = builder.add_extension(x509.BasicConstraints(authority, None), critical=True)
    if names:
        builder = builder.add_extension(x509.SubjectAlternativeName(names), critical=False)
    return builder.sign(signer, hashes.SHA256())


def test_an_authority_vouches_only_for_what_is_signed_current_and_not_revoked(tmp_path, keys):
    own, other = keys
    trust = TrustList(tmp_path, tmp_path / "rejected")
    authority = issued("works", own, "works", own, authority=True)
    (tmp_path / "authority.crt").write_bytes(authority.public_bytes(Encoding.PEM))
    (tmp_path / "notes.txt").write_text("not a certificate")

    def objection(certificate, host=None):
        return trust.objection(certificate.public_bytes(Encoding.DER), host)

    peer = issued("plc", other, "works", own, x509.DNSName("PLC.example"))
    assert objection(peer) == objection(peer, "plc.example") == ""
    assert "not made out to other.example" in objection(peer, "other.example")
    assert "not in the trust list" in objection(issued("plc", other, "works", other))
    assert "valid only from" in objection(issued("plc", other, "works", own, until=NOW - DAY))
    assert trust.objection(None) == trust.objection(b"rubbish") == "it offers no certificate"
    entry = x509.RevokedCertificateBuilder(peer.serial_number, NOW).build()
    revoked = x509.CertificateRevocationListBuilder(name("works"), NOW, NOW + DAY, [], [entry])
    (tmp_path / "works.crl").write_bytes(revoked.sign(own, hashes.SHA256()).public_bytes(Encoding.DER))
    assert "is revoked" in objection(peer)


def test_a_trusted_application_is_no_authority_and_rejections_are_bounded(tmp_path, keys):
    own, other = keys
    display = issued("display", own, "display", own, x509.UniformResourceIdentifier("urn:display"), authority=True)
    (tmp_path / "display.der").write_bytes(display.public_bytes(Encoding.DER))
    trust = TrustList(tmp_path, tmp_path / "rejected")
    assert trust.objection(display.public_bytes(Encoding.DER)) == ""
    for _ in range(55):
        assert trust.objection(issued("guest", other, "display", own).public_bytes(Encoding.DER))
    assert len(list(trust.rejected.iterdir())) == 50


def test_the_own_certificate_is_kept_and_its_faults_are_named(tmp_path):
    made = Identity.kept_in(tmp_path / "a", ["host", "127.0.0.1"], "secret")
    assert Identity.kept_in(tmp_path / "a", ["renamed"], "secret").certificate == made.certificate
    assert Identity.load(tmp_path / "a" / "certificate.der", made.key_file, "secret").uri == "urn:host:forebay:bridge"
    with pytest.raises(SettingsError, match="FOREBAY_PRIVATE_KEY_PASSWORD"):
        Identity.kept_in(tmp_path / "a", ["host"])
    with pytest.raises(SettingsError, match="is not the RSA key of"):
        Identity.load(made.certificate_file, Identity.kept_in(tmp_path / "b", ["host"]).key_file)
    with pytest.raises(SettingsError, match="not a PEM or DER certificate"):
        Identity.load(made.key_file, made.key_file)


@pytest.mark.parametrize(
    ("keys", "settings", "message"),
    [
        ({"http": "http://0.0.0.0:4842", "unencrypted": ["http"]}, {}, "set FOREBAY_BRIDGE_KEYS"),
        ({"http": "http://127.0.0.1:4842"}, {"FOREBAY_BRIDGE_KEYS": " , "}, "FOREBAY_BRIDGE_KEYS is set, but"),
        ({"source_user": "reader"}, {}, "needs FOREBAY_SOURCE_PASSWORD"),
        ({}, {"FOREBAY_API_KEY_FILE": "absent"}, "cannot read absent"),
        ({}, {"FOREBAY_API_KEY": "two\nlines"}, "line break"),
    ],
)
def test_a_missing_secret_stops_the_start(tmp_path, monkeypatch, keys, settings, message):
    for variable, value in settings.items():
        monkeypatch.setenv(variable, value)
    with pytest.raises(SettingsError, match=message):
        Bridge(loaded(tmp_path, **keys))
