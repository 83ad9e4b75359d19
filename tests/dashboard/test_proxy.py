"""The dashboard behind a proxy, on every address, and under WSL."""

import base64
import contextlib
import http.client
import http.server
import os
import socket
import ssl
import subprocess
import threading

import pytest
from chromium import click, find, requested, selected, text
from editing import settled, type_into
from ray_checks import eventually
from served import serving

from rayindex.system import posix

FILE = "[variables]\na = [0, 1]\nb = [0, 1]\n[objective]\nformula = 'a + b'\n[solver]\nmax_trials = 12\n"
PREFIX = "/user/some%20one/proxy/8050"
LOGIN = f"Basic {base64.b64encode(b'user:secret').decode()}"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def https_proxy(folder, port, strips):
    """It serves only below the prefix, and puts its own login into each request. Yields its port."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def forward(self):
            if not self.path.startswith(PREFIX):
                return self.send_error(404)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {name.lower(): value for name, value in self.headers.items()} | {"authorization": LOGIN}
            if not strips:
                headers["host"] = f"127.0.0.1:{port}"  # as nginx does by default; JupyterHub keeps the browser's
            with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
                connection.request(self.command, self.path.removeprefix(PREFIX * strips), body, headers)
                answer = connection.getresponse()
                self.send_response_only(answer.status)
                for name, value in answer.getheaders():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(answer.read())

        do_GET = do_POST = forward

    pem = folder / "proxy.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=hub.localhost"
    subprocess.run([*request.split(), "-keyout", pem, "-out", pem], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


@pytest.mark.slow
@pytest.mark.parametrize("strips", [True, False])
def test_the_page_works_behind_an_https_proxy_with_a_prefix(browser, study, strips):
    study.write("problem.toml", FILE)
    browser.execute_cdp_cmd("Security.setIgnoreCertificateErrors", {"ignore": True})
    port = free_port()
    with https_proxy(study.folder, port, strips) as outer:
        public = f"https://hub.localhost:{outer}{PREFIX}"  # Chromium takes any such name for loopback
        with serving("problem.toml", flags=["--port", str(port), "--public-url", public]) as server:
            assert server.address == f"{public}/?token={server.token}"
            requested(browser)
            browser.get(f"{server.address if strips else server.address.replace('/?', '?')}#strategy")
            type_into(browser, "cmaes", "share", "2")
            click(browser, "#save")
            settled(browser, "This is the graph in problem.toml")
            click(browser, "#start")
            eventually(lambda: "budget is used up" in text(browser, "#live"))
            click(browser, "nav [href='#designs']")
            eventually(lambda: selected(browser) == 12)
            click(browser, "nav [href='#what-if']")
            eventually(lambda: find(browser, "#prediction table"))
            assert browser.get_log("browser") == [] and all(each.startswith(public) for each in requested(browser))
            browser.get("about:blank")
    assert "share = 2" in (study.folder / "problem.toml").read_text()


def test_the_guards_are_as_strict_behind_a_proxy(study):
    study.write("problem.toml", FILE)
    port, hub = free_port(), {"Host": "hub.example", "Origin": "https://hub.example"}
    with serving("problem.toml", flags=["--port", str(port), "--public-url", "https://Hub.example:443/me/"]) as server:
        assert server.address.startswith("https://hub.example/me/?token=")
        server.host = f"127.0.0.1:{port}"
        refused = [
            {"Authorization": None},
            {"Authorization": LOGIN, "X-Rayindex-Token": "wrong"},
            {"Origin": "http://hub.example"},
            {"Origin": "https://hub.example:8443"},
            {"Origin": "https://hub.example.other.example"},
            {"Host": "other.example", "X-Forwarded-Host": "hub.example"},
            {"Host": server.host, "Origin": "https://other.example"},
        ]
        for path in ("/me/api/status", "/api/status", "/me"):
            assert server.request("GET", path, **hub)[0] == (307 if path == "/me" else 200)
            assert [server.request("GET", path, **hub | each)[0] for each in refused] == [403] * len(refused)
        assert server.request("GET", "/meapi/status", **hub)[0] == 404


@pytest.mark.parametrize(
    "address",
    ["hub.example/me", "ftp://hub.example", "https://a:b@hub.example", "https://hub.example/?a", "http://h:x"],
)
def test_a_public_address_that_is_none_is_refused(study, address):
    study.run("dashboard", "problem.toml", "--port", 1, "--public-url", address, code=2)
    assert "--public-url is the page's address" in study.err


@pytest.mark.skipif(socket.if_nameindex() != [(1, "lo")], reason="it listens on every address, so only with loopback")
@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="this system has no IPv6")
def test_every_address_means_those_of_ipv4_too(study):
    study.write("problem.toml", FILE)
    with serving("problem.toml", flags=["--host", "::"]) as server:
        name, port = server.host.split(":")
        for host in ("127.0.0.1", "[::1]"):
            server.host = f"{host}:{port}"
            assert server.request("GET", "/")[0] == server.request("GET", "/", Host=f"{name}:{port}")[0] == 200


def test_under_wsl_the_browser_gets_the_windows_path_of_the_page(study, monkeypatch):
    study.write(
        "wslpath",
        r"""#!/bin/sh
[ "$1" = -w ] && printf '\\\\wsl.localhost\\Debian%s\n' "$2" | tr / '\\'""",
    )
    study.write("explorer.exe", '#!/bin/sh\nprintf %s "$1" > opened; exit 1')
    for name in ("wslpath", "explorer.exe"):
        (study.folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{study.folder}:{os.defpath}")
    monkeypatch.setattr("webbrowser.open", pytest.fail)
    posix.open_in_browser(study.folder.parents[-1] / "tmp" / "a page.html")
    assert (study.folder / "opened").read_text() == r"\\wsl.localhost\Debian\tmp\a page.html"
