"""The bridge's own certificate, and the folders of those that it trusts."""

from __future__ import annotations

import ipaddress
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from asyncua.crypto import cert_gen, uacrypto
from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID

from forebay.errors import SettingsError
from service.scada.addresses import host_of, secret
from service.scada.config import Config

KEY_PASSWORD = "FOREBAY_PRIVATE_KEY_PASSWORD"
_VALID_DAYS = 5 * 365
# Anyone who reaches the port can offer a certificate, so they must not be able to fill the disk.
_MOST_REJECTED = 50


@dataclass(frozen=True)
class Identity:
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey
    certificate_file: Path
    key_file: Path

    @property
    def uri(self) -> str:
        return _names(self.certificate, x509.UniformResourceIdentifier)[0]

    @classmethod
    def load(cls, certificate_file: Path, key_file: Path, password: str = "") -> Identity:
        found = _certificates(certificate_file.read_bytes())
        if not found or not _names(found[0], x509.UniformResourceIdentifier):
            raise SettingsError(f"{certificate_file} is not a PEM or DER certificate with an application URI")
        content = key_file.read_bytes()
        load = serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
        try:
            key = load(content, password.encode() or None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            raise SettingsError(f"{key_file} is not a private key, or {KEY_PASSWORD} does not fit it") from None
        if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != found[0].public_key():
            raise SettingsError(f"{key_file} is not the RSA key of {certificate_file}")
        if not _in_date(found[0]):
            raise SettingsError(f"{certificate_file} {_dates(found[0])}; replace it, or delete one that Forebay made")
        return cls(found[0], key, certificate_file, key_file)

    @classmethod
    def kept_in(cls, folder: Path, hosts: list[str], password: str = "") -> Identity:
        """Self-signed when first needed. It is never replaced unasked: every peer would have to trust it again."""
        certificate_file, key_file = folder / "certificate.pem", folder / "private-key.pem"
        if not certificate_file.exists():
            folder.mkdir(parents=True, exist_ok=True)
            key = cert_gen.generate_private_key()
            names = [x509.UniformResourceIdentifier(f"urn:{hosts[0]}:forebay:bridge"), *map(_host_name, hosts)]
            uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
            made = cert_gen.generate_self_signed_app_certificate(key, "Forebay bridge", {}, names, uses, _VALID_DAYS)
            lock = serialization.BestAvailableEncryption(password.encode()) if password else NoEncryption()
            _write(key_file, key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, lock), 0o600)
            _write(folder / "certificate.der", made.public_bytes(Encoding.DER))
            _write(certificate_file, made.public_bytes(Encoding.PEM))
        return cls.load(certificate_file, key_file, password)


@dataclass(frozen=True)
class TrustList:
    """A folder of certificates, authorities and their revocation lists. It is read at each connection."""

    folder: Path
    rejected: Path

    def objection(self, der: bytes | None, host: str | None = None) -> str:
        """Why a peer is refused; empty if it is trusted. One that an authority vouches for must name `host`."""
        try:
            offered = uacrypto.x509_from_der(der)
        except (ValueError, IndexError):
            offered = None
        if offered is None:
            return "it offers no certificate"
        named = f"its certificate ({offered.subject.rfc4514_string()[:200]})"
        contents = self._contents()
        known = [certificate for content in contents for certificate in _certificates(content)]
        issuers = [certificate for certificate in known if _vouches(certificate, offered)]
        if offered not in known and not issuers:
            return f"{named} is not in the trust list{self._set_aside(offered)}"
        if not _in_date(offered):
            return f"{named} {_dates(offered)}"
        if any(_revokes(content, offered) for content in contents):
            return f"{named} is revoked"
        hosts = {str(name).lower() for kind in (x509.DNSName, x509.IPAddress) for name in _names(offered, kind)}
        if host and offered not in known and host not in hosts:
            return f"{named} is not made out to {host}"
        return ""

    def _contents(self) -> list[bytes]:
        return [path.read_bytes() for path in sorted(self.folder.glob("*")) if path.is_file()]

    def _set_aside(self, offered: x509.Certificate) -> str:
        # The SHA-1 thumbprint is what OPC UA tools display, so it is what an operator can compare.
        path = self.rejected / f"{offered.fingerprint(hashes.SHA1()).hex()}.der"
        try:
            self.rejected.mkdir(parents=True, exist_ok=True)
            path.write_bytes(offered.public_bytes(Encoding.DER))
            for old in sorted(self.rejected.glob("*.der"), key=lambda kept: kept.stat().st_mtime)[:-_MOST_REJECTED]:
                old.unlink()
        except OSError:
            return f"; to trust it, copy it into {self.folder}"
        return f"; to trust it, compare its thumbprint and move {path} into {self.folder}"


@dataclass(frozen=True)
class Credentials:
    identity: Identity
    plants: TrustList
    clients: TrustList

    @classmethod
    def of(cls, config: Config) -> Credentials | None:
        security = config.security
        if security is None:
            return None
        if security.certificate and security.private_key:
            identity = Identity.load(security.certificate, security.private_key, secret(KEY_PASSWORD))
        else:
            hosts = dict.fromkeys([*security.hostnames, socket.gethostname(), host_of(config.listen)])
            named = [host for host in hosts if host not in ("0.0.0.0", "::")]
            identity = Identity.kept_in(config.state / "own", named, secret(KEY_PASSWORD))
        lists = []
        for peers, folder in (("plants", security.trusted_plants), ("clients", security.trusted_clients)):
            if folder is None:
                folder = config.state / "trusted" / peers
                folder.mkdir(parents=True, exist_ok=True)
            elif not folder.is_dir():
                raise SettingsError(f"security.trusted_{peers}: {folder} is not a folder")
            lists.append(TrustList(folder, config.state / "rejected" / peers))
        return cls(identity, *lists)


def _first_that_reads(content: bytes, *readers: Callable[[bytes], Any]) -> Any:
    for read in readers:
        with suppress(ValueError):
            return read(content)
    return None


def _certificates(content: bytes) -> list[x509.Certificate]:
    readers = x509.load_pem_x509_certificates, lambda der: [x509.load_der_x509_certificate(der)]
    return _first_that_reads(content, *readers) or []


def _revokes(content: bytes, offered: x509.Certificate) -> bool:
    revoked = _first_that_reads(content, x509.load_pem_x509_crl, x509.load_der_x509_crl)
    if revoked is None or revoked.issuer != offered.issuer:
        return False
    return revoked.get_revoked_certificate_by_serial_number(offered.serial_number) is not None


def _vouches(issuer: x509.Certificate, offered: x509.Certificate) -> bool:
    try:
        offered.verify_directly_issued_by(issuer)
        authority = issuer.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm, x509.ExtensionNotFound):
        return False
    # Many tools mark an application's self-signed certificate as an authority. Trusting it is not trusting its issue.
    return authority and _in_date(issuer) and not _names(issuer, x509.UniformResourceIdentifier)


def _names(certificate: x509.Certificate, kind: Any) -> list[Any]:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    except x509.ExtensionNotFound:
        return []
    return names.value.get_values_for_type(kind)


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())


def _in_date(certificate: x509.Certificate) -> bool:
    return certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc


def _dates(certificate: x509.Certificate) -> str:
    return f"is valid only from {certificate.not_valid_before_utc:%F} to {certificate.not_valid_after_utc:%F}"


def _write(path: Path, content: bytes, mode: int = 0o644) -> None:
    partial = path.with_name(f".{path.name}")
    with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
