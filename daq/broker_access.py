"""Where a broker is, and what lets us in. Secrets are named here, and read only at the moment of use."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

LOOPBACK = "127.0.0.1"
PLAIN_PORT, TLS_PORT = 1883, 8883
_MAX_SECRET = 4096  # bytes


class AccessError(ValueError):
    """A secret or a certificate cannot be used. `key` leads to its setting. The text holds no secret."""

    def __init__(self, message: str, *key: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Secret:
    """Where a password is: `name` is a path, a variable, a systemd credential, or the `value` itself."""

    source: Literal["file", "env", "credential", "value"]
    name: str = field(repr=False)

    def read(self, *key: str) -> str:
        """Reads the secret. `key` is its setting, without the ending. Raises `AccessError`."""
        try:
            return self._read()
        except ValueError as error:
            raise AccessError(str(error), *key[:-1], f"{key[-1]}_{self.source}") from None

    def _read(self) -> str:
        if self.source == "value":
            return self.name
        if self.source == "env":
            where = f"the environment variable {self.name}"
            if self.name not in os.environ:
                raise ValueError(f"{where} is not set. Set it to the password.")
            data = os.fsencode(os.environ[self.name])
        else:
            where = str(path := self._path())
            data = _head(path)
        text = data.decode("utf-8-sig", "surrogateescape").rstrip("\r\n")
        if not text or len(data) > _MAX_SECRET or not text.isprintable():
            raise ValueError(f"{where} must hold the password alone: one line of up to {_MAX_SECRET} bytes.")
        return text

    def _path(self) -> Path:
        if self.source == "file":
            return Path(self.name)
        if folder := os.environ.get("CREDENTIALS_DIRECTORY"):
            return Path(folder, self.name)
        raise ValueError(f"systemd gave no credentials. Add LoadCredential={self.name}:FILE to the unit.")


def _head(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():  # a pipe would block for ever
            raise ValueError(f"{path} is not a plain file. Name one.")
        with path.open("rb") as file:
            return file.read(_MAX_SECRET + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}. Check the path and its owner.") from None


@dataclass(frozen=True)
class Tls:
    """The files for a TLS connection.

    Without `ca`, the system's authorities are trusted. Without `key`, the key is in the `cert` file.
    """

    ca: Path | str | None = None
    cert: Path | str | None = None
    key: Path | str | None = None
    key_password: Secret | None = None

    def context(self) -> ssl.SSLContext:
        """Makes a context from the files as they are now. Raises `AccessError`."""
        for name in ("ca", "cert", "key"):
            try:
                if path := getattr(self, name):
                    _head(Path(path))
            except ValueError as error:
                raise AccessError(str(error), "tls", name) from None
        try:
            context = ssl.create_default_context(cafile=self.ca)
        except OSError:
            raise AccessError(f"{self.ca} holds no certificate. Give a PEM file.", "tls", "ca") from None
        if self.cert:
            try:
                context.load_cert_chain(self.cert, self.key, self._unlock)
            except OSError:
                password = ", and the password of the key" if self.key_password else ""
                message = (
                    f"cannot use {self.cert} with the key in {self.key or 'it'}. Check that both are PEM "
                    f"and belong together{password}."
                )
                raise AccessError(message, "tls", "cert") from None
        return context

    def _unlock(self) -> str:
        """Gives the password of an encrypted key, for which OpenSSL would otherwise ask at the terminal."""
        if not self.key_password:
            message = "the key is encrypted. Give `key_password_file`, or decrypt it for the embedded broker."
            raise AccessError(message, "tls", "key")
        return self.key_password.read("tls", "key_password")


class Unverified(Tls):
    """TLS with no check, only for the embedded broker: its certificate names the machine as others see it."""

    def context(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context


@dataclass(frozen=True)
class Broker:
    """A broker's address, and what lets us in."""

    host: str = LOOPBACK
    port: int = PLAIN_PORT
    username: str | None = None
    password: Secret | None = None
    tls: Tls | None = None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def credentials(self) -> tuple[str | None, ssl.SSLContext | None]:
        """Reads the password and TLS files afresh, so a renewal needs no restart. Raises `AccessError`."""
        password = self.password.read("password") if self.password else None
        return password, self.tls.context() if self.tls else None
