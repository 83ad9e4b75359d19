"""A dashboard in a process of its own, as a user starts it."""

import contextlib
import http.client
import json
import subprocess
import sys
from urllib.parse import parse_qs, urlsplit


class Served:
    def __init__(self, process):
        self.process, self.address = process, process.stdout.readline().strip()
        parts = urlsplit(self.address)
        self.host, [self.token] = parts.netloc, parse_qs(parts.query)["token"]

    def request(self, method, path, body=None, **headers):
        """With the right token, unless a header says otherwise; None leaves one out."""
        headers = {"Authorization": f"token {self.token}"} | headers
        with contextlib.closing(http.client.HTTPConnection(self.host, timeout=120)) as connection:
            data = body if isinstance(body, bytes | None) else json.dumps(body)
            connection.request(method, path, data, {name: value for name, value in headers.items() if value})
            response = connection.getresponse()
            return response.status, response.read().decode(errors="replace"), response.headers

    def call(self, name, body=None, code=200):
        status, text, _ = self.request("GET" if body is None else "POST", f"/api/{name}", body)
        assert status == code, text
        return json.loads(text)


@contextlib.contextmanager
def serving(file, command=(sys.executable, "-m", "rayindex"), flags=(), **keywords):
    arguments = [*command, "dashboard", str(file), "--no-browser", *flags]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, **keywords) as process:
        try:
            yield Served(process)
        finally:
            process.terminate()
