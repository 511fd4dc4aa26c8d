"""A session with HMD's site: one host, bounded waits, and credentials that go nowhere else."""

import ipaddress
import os
import ssl
import time
from contextlib import suppress
from dataclasses import dataclass, field
from html.parser import HTMLParser
from typing import Self

import httpx
import truststore

from ..base import InputError, limits

DEFAULT_URL = "https://www.mortality.org"
ATTEMPTS = 3
FIRST_PAUSE = 1.0
_REDIRECTS = 5
# A reply that trickles in never trips the time-out of a single read.
_WHOLE_REPLY = 4
_LOGIN = "/Account/Login"
_TOKEN = "__RequestVerificationToken"


class UnreachableError(InputError):
    """The site did not answer, or kept answering with an error of its own."""


@dataclass(frozen=True)
class Credentials:
    """An HMD account. Neither field is ever printed."""

    email: str = field(repr=False)
    password: str = field(repr=False)


def site_address(url: str | None) -> httpx.URL:
    """``url``, or else ``HMD_URL``, or else HMD's own. Plain HTTP may not leave this machine."""
    remedy = "The site's address must be https://HOST, with no user name and no path."
    try:
        address = httpx.URL(url or os.environ.get("HMD_URL") or DEFAULT_URL)
        host = address.host
    except (httpx.InvalidURL, ValueError):
        raise InputError(remedy) from None
    secure = address.scheme == "https" or (address.scheme == "http" and _is_loopback(host))
    if not secure or not host or address.userinfo or address.raw_path != b"/":
        raise InputError(remedy)
    return address


def _certificates() -> "ssl.SSLContext | bool":
    """The system's, which include a company's own, unless the environment names others."""
    if os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR"):
        return True
    return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


class Session:
    """``timeout`` is the longest silence in seconds. A whole reply may take four times that."""

    def __init__(self, address: httpx.URL, timeout: float) -> None:
        self._address, self._timeout = address, timeout
        # A proxy cannot read HTTPS, but it could read plain HTTP.
        self._client = httpx.Client(
            timeout=timeout,
            verify=_certificates(),
            trust_env=not _is_loopback(address.host),
            headers={"User-Agent": "mortality-capital", "Accept-Encoding": "gzip"},
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def log_in(self, credentials: Credentials) -> None:
        """Send the login form. A refusal shows later, as the login page in place of a file."""
        token = _Form(self.get(_LOGIN) or b"").inputs.get(_TOKEN)
        if not token:
            raise InputError(
                f"The login page of {self._address.host} is not as expected. Download the files "
                "in a browser instead."
            )
        form = {"Email": credentials.email, "Password": credentials.password, _TOKEN: token}
        self._fetch(_LOGIN, form)

    def get(self, path: str) -> bytes | None:
        """What is at ``path``, or None if there is no such thing."""
        return self._fetch(path, None)

    def refusal(self) -> InputError:
        return InputError(
            f"{self._address.host} did not accept the login. Check the e-mail address and the "
            "password, and log in once in a browser in case there are new terms to accept."
        )

    def _fetch(self, path: str, form: dict[str, str] | None) -> bytes | None:
        for attempt in range(ATTEMPTS):
            time.sleep(attempt and FIRST_PAUSE * 2 ** (attempt - 1))
            try:
                return self._follow(self._address.join(path), form)
            except UnreachableError as error:
                cause = str(error)
            except httpx.TimeoutException:
                cause = "it timed out"
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                # Only the kind: the text of an error may quote what the server sent.
                cause = f"the connection failed with {type(error).__name__}"
        raise UnreachableError(
            f"{self._address.host} gave no usable answer in {ATTEMPTS} attempts: {cause}. "
            "Check the connection, or try again later."
        )

    def _follow(self, url: httpx.URL, form: dict[str, str] | None) -> bytes | None:
        for _ in range(_REDIRECTS + 1):
            deadline = time.monotonic() + _WHOLE_REPLY * self._timeout
            with self._client.stream("POST" if form else "GET", url, data=form) as reply:
                if not reply.has_redirect_location:
                    return self._body(reply, deadline)
                # The form is sent once, to the address that was asked for.
                url, form = url.join(reply.headers["location"]), None
            if _origin(url) != _origin(self._address):
                raise InputError(
                    f"{self._address.host} redirects to another host, and is not followed there. "
                    "Download the files in a browser instead."
                )
        raise InputError(f"{self._address.host} redirects in a circle. Try again later.")

    def _body(self, reply: httpx.Response, deadline: float) -> bytes | None:
        status = reply.status_code
        if status == httpx.codes.NOT_FOUND:
            return None
        if status in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            raise self.refusal()
        if reply.is_server_error or status == httpx.codes.TOO_MANY_REQUESTS:
            raise UnreachableError(f"it answered with status {status}")
        if status != httpx.codes.OK:
            raise InputError(
                f"{self._address.host} answered with status {status}. Download the files in a "
                "browser instead."
            )
        body = bytearray()
        for chunk in reply.iter_bytes():
            body += chunk
            place, remedy = f"The reply of {self._address.host}", "No HMD file is that large"
            limits.check_limit(place, len(body), limits.DOWNLOAD_BYTES, "bytes or more", remedy)
            if time.monotonic() > deadline:
                raise UnreachableError("it timed out")
        return bytes(body)


def is_login_page(body: bytes) -> bool:
    return b"<" in body[:1000] and "Password" in _Form(body).inputs


class _Form(HTMLParser):
    """The values of a page's input fields, by name."""

    def __init__(self, page: bytes) -> None:
        super().__init__()
        self.inputs: dict[str, str] = {}
        with suppress(AssertionError):  # How the parser gives up on broken markup.
            self.feed(page[: 2**20].decode(errors="replace"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        found = dict(attrs)
        if tag == "input":
            self.inputs.setdefault(found.get("name") or "", found.get("value") or "")


def _origin(url: httpx.URL) -> tuple[str, str, int | None]:
    return url.scheme, url.host, url.port


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
