"""`mortality download` against a stand-in for HMD's site, on loopback."""

import logging
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import pytest
import truststore
from typer.testing import CliRunner

from hmd_loaders import InputError, read_hmd
from hmd_loaders.base import limits
from hmd_loaders.download import cache, session
from mortality.cli import download as command
from mortality.cli.main import app
from tests.hmd_loaders.made import DEATHS, hmd_pair

EMAIL, PASSWORD = "user@example.org", "pä ss&word=1"
LOGIN_PAGE = b"""<!DOCTYPE html><form><input name="Email"><input type=password name="Password">
<input value="t&amp;1" type="hidden" name="__RequestVerificationToken"/></form>"""
FILES = "/File/GetDocument/hmd.v6"
EXPOSURES_PATH = f"{FILES}/NLD/STATS/Exposures_1x1.txt"


class StandIn(BaseHTTPRequestHandler):
    """`server.faults` lists, by method and path, what to do in place of the next good answers."""

    def do_GET(self):
        if self.misbehaves():
            return
        if self.path == "/Account/Login":
            self.answer(200, LOGIN_PAGE, {"Set-Cookie": "form=1; Path=/"})
        elif self.path == "/":
            self.answer(200, b"<html>Welcome</html>")
        elif "user=1" not in self.headers.get("Cookie", ""):
            self.answer(302, headers={"Location": "/Account/Login"})
        elif self.path in self.server.files:
            self.answer(200, self.server.files[self.path])
        else:
            self.answer(404)

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        if self.misbehaves():
            return
        right = {"Email": [EMAIL], "Password": [PASSWORD], "__RequestVerificationToken": ["t&1"]}
        if parse_qs(body) == right and "form=1" in self.headers.get("Cookie", ""):
            self.answer(302, headers={"Location": "/", "Set-Cookie": "user=1; Path=/"})
        else:
            self.answer(200, LOGIN_PAGE + body.encode())

    def misbehaves(self):
        self.server.requests.append((self.command, self.path))
        faults = self.server.faults.get((self.command, self.path))
        if faults:
            faults.pop(0)(self)
            return True
        return False

    def answer(self, status, body=b"", headers=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with ThreadingHTTPServer(("127.0.0.1", 0), StandIn) as server:
        server.requests, server.faults = [], {}
        server.handle_error = lambda *_: None
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.files = {
            f"{FILES}/{code}/STATS/{name}": text.encode()
            for code, population in (("NLD", "Netherlands"), ("BEL", "Belgium"))
            for name, text in hmd_pair(population).items()
        }
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def site(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(session, "FIRST_PAUSE", 0)
    with serving() as server:
        monkeypatch.setenv("HMD_URL", server.url)
        monkeypatch.setenv("HMD_EMAIL", EMAIL)
        monkeypatch.setenv("HMD_PASSWORD", PASSWORD)
        yield server


def run(*arguments, status=0):
    result = CliRunner().invoke(app, ["download", *arguments])
    assert result.exit_code == status, result.output
    return result.output


def kept(tmp_path):
    return {path.name: path.read_bytes() for path in tmp_path.glob("hmd/*")}


def test_one_login_fetches_files_that_read_back(site, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    output = run("nld", "BEL")
    assert "NLD: Netherlands, 2000-2003, revised 06 Oct 2023; downloaded on 2" in output
    assert (read_hmd("hmd", "BEL").deaths == DEATHS[:, :-1]).all()
    assert site.requests.count(("POST", "/Account/Login")) == 1
    assert len(kept(tmp_path)) == 6
    everything = output + caplog.text + repr(kept(tmp_path))
    assert caplog.text
    assert not any(secret in everything for secret in ("example.org", "ss&word", "ss%26word"))
    assert PASSWORD not in repr(session.Credentials(EMAIL, PASSWORD))


def test_the_cache_needs_no_site_and_no_account(site, monkeypatch):
    run("NLD")
    site.requests.clear()
    monkeypatch.delenv("HMD_PASSWORD")
    assert "already there, downloaded on 2" in run("NLD")
    assert "already there" in run("NLD", "--offline")
    assert "BEL is not in hmd" in run("BEL", "--offline", status=2)
    assert "Set HMD_EMAIL and HMD_PASSWORD" in run("BEL", status=2)
    assert site.requests == []


def test_a_terminal_is_asked_for_the_password(site, monkeypatch):
    monkeypatch.delenv("HMD_PASSWORD")
    monkeypatch.setattr(command, "_can_ask", lambda: True)
    monkeypatch.setattr(command, "getpass", lambda prompt: PASSWORD)
    assert "NLD: Netherlands" in run("NLD")


def test_a_wrong_password_is_sent_once_and_not_shown(site, monkeypatch, tmp_path):
    monkeypatch.setenv("HMD_PASSWORD", "mistyped")
    output = run("NLD", "BEL", status=2)
    assert "did not accept the login" in output
    assert "mistyped" not in output
    assert site.requests.count(("POST", "/Account/Login")) == 1
    assert not kept(tmp_path)


def test_passing_trouble_is_retried(site):
    site.faults["GET", EXPOSURES_PATH] = [
        lambda reply: reply.answer(503),
        lambda reply: reply.answer(200, b"Neth", {"Content-Length": 9999}),
    ]
    run("NLD")
    assert site.requests.count(("GET", EXPOSURES_PATH)) == 3


def trickle(reply):
    reply.answer(200, headers={"Content-Length": 9999})
    for _ in range(200):
        reply.wfile.write(b" ")
        time.sleep(0.02)


def shortened(lines):
    text = hmd_pair("Netherlands")["Exposures_1x1.txt"]
    return lambda reply: reply.answer(200, "\n".join(text.splitlines()[:-lines]).encode())


@pytest.mark.parametrize(
    ("fault", "message", "requests"),
    [
        (lambda reply: reply.answer(500), "3 attempts: it answered with status 500", 3),
        (lambda reply: reply.answer(200, LOGIN_PAGE), "did not accept the login", 1),
        (lambda reply: reply.answer(200, b"<html>Closed today"), "is a web page", 1),
        (lambda reply: reply.answer(404), "HMD has no Exposures_1x1.txt for NLD", 1),
        (lambda reply: reply.answer(302, headers={"Location": EXPOSURES_PATH}), "circle", 6),
        (lambda reply: reply.answer(200, bytes(200_000)), "the limit is 100,000", 1),
        (shortened(1), "cut short", 1),
        (shortened(DEATHS.shape[1]), "cut short", 1),
    ],
)
def test_a_failed_refresh_leaves_the_cache_as_it_was(
    site, tmp_path, monkeypatch, fault, message, requests
):
    run("NLD")
    before = kept(tmp_path)
    monkeypatch.setattr(limits, "DOWNLOAD_BYTES", 100_000)
    site.files = {path: body + b"\n" for path, body in site.files.items()}
    site.faults["GET", EXPOSURES_PATH], site.requests = [fault] * 9, []
    assert message in run("NLD", "--refresh", status=2)
    assert site.requests.count(("GET", EXPOSURES_PATH)) == requests
    assert kept(tmp_path) == before


@pytest.mark.parametrize("fault", [lambda reply: time.sleep(1), trickle])
def test_a_silent_or_trickling_site_times_out(site, fault):
    site.faults["GET", "/Account/Login"] = [fault] * 3
    assert "3 attempts: it timed out" in run("NLD", "--timeout", "0.08", status=2)


@pytest.mark.parametrize("request_", [("POST", "/Account/Login"), ("GET", EXPOSURES_PATH)])
def test_a_redirect_to_another_host_is_not_followed(site, monkeypatch, request_):
    with serving() as other:
        monkeypatch.setenv("HTTP_PROXY", other.url)
        site.faults[request_] = [lambda reply: reply.answer(307, headers={"Location": other.url})]
        assert "redirects to another host" in run("NLD", status=2)
        assert other.requests == []


def test_files_that_cannot_be_read_are_replaced_only_on_request(site, tmp_path):
    run("NLD")
    (tmp_path / "hmd" / "NLD.Deaths_1x1.txt").write_bytes(LOGIN_PAGE)
    assert "is a login page" in run("NLD", status=2)
    assert "downloaded on 2" in run("NLD", "--refresh")


def test_a_code_cannot_name_another_path(site):
    assert "not one of HMD's codes" in run("../NLD", status=2)
    assert "Did you mean 'NLD'" in run("Netherlands", status=2)
    assert site.requests == []


@pytest.mark.parametrize("url", ["http://hmd.invalid", "https://u:p@hmd.invalid", "https://", "::"])
def test_an_address_that_could_leak_the_password_is_refused(url):
    # This only parses the address, and opens no connection.
    with pytest.raises(InputError, match="must be https"):
        session.site_address(url)


def test_no_test_has_an_address_unless_it_sets_its_own(monkeypatch):
    for _ in ("from the environment", "by default"):
        with pytest.raises(InputError, match="must be https"):
            session.site_address(None)
        monkeypatch.delenv("HMD_URL", raising=False)


def test_files_are_staged_where_colleagues_can_read_them(site, tmp_path, monkeypatch):
    """On Windows a file keeps the rights of the folder that it was written in."""
    modes = []

    def write(path, content, real=cache._write):
        modes.append((path.parent.stat().st_mode, path.parent.parent.stat().st_mode))
        real(path, content)

    monkeypatch.setattr(cache, "_write", write)
    run("NLD")
    assert modes
    assert all(own == above for own, above in modes)


def test_the_systems_certificates_are_used_unless_others_are_named(monkeypatch):
    monkeypatch.delenv("SSL_CERT_DIR", raising=False)
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    context = session._certificates()
    assert (type(context), context.check_hostname) == (truststore.SSLContext, True)
    monkeypatch.setenv("SSL_CERT_FILE", "company.pem")
    assert session._certificates() is True
