"""A real server, and the relay that plays the scenarios' faults."""

import atexit
import functools
import http.server
import json
import os
import pathlib
import socket
import subprocess
import tempfile
import threading
import time
import urllib.error
import urllib.request

TESTDATA = pathlib.Path(__file__).resolve().parents[2] / "testdata"
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url, body=None):
    try:
        with opener.open(urllib.request.Request(url, body, {"Content-Type": "application/json"})) as reply:
            return reply.status, reply.read()
    except urllib.error.HTTPError as reply:
        with reply:
            return reply.code, reply.read()


@functools.cache
def server():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    data = tempfile.TemporaryDirectory()
    process = subprocess.Popen(
        [os.environ.get("PROVISO_BIN", "proviso"), "up", "--library", TESTDATA / "library.yaml",
         "--data", data.name, "--listen", address], stdout=subprocess.DEVNULL)
    atexit.register(lambda: (process.kill(), process.wait(), data.cleanup()))
    deadline = time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        try:
            if fetch(f"http://{address}/readyz")[0] == 200:
                return f"http://{address}"
        except OSError:
            pass
        time.sleep(0.05)
    raise RuntimeError("proviso up did not become ready")


class Relay(http.server.ThreadingHTTPServer):
    def __init__(self):
        self.upstream = server()
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.play({})
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def play(self, step):
        self.step, self.faults, self.sent = step, 0, {}

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    wbufsize = -1

    def log_message(self, *_):
        pass

    def reply(self, status, body):
        self.send_response(status)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        url = self.server.upstream + self.path
        if person := self.server.step.get("person"):
            fetch(f"{url.split('?')[0]}/{person}", b'{"note":"call me first"}')
        self.reply(*fetch(url))

    def do_POST(self):
        relay, body = self.server, self.rfile.read(int(self.headers["Content-Length"]))
        event, fault = json.loads(body), relay.step.get("fault", {})
        if fault.get("on") != event["kind"] or relay.faults == fault.get("times"):
            fault = {}
        relay.faults += bool(fault)
        if "hang" in fault:
            return self.rfile.read(1)
        if "status" in fault:
            return self.reply(fault["status"], fault["body"].replace("$ID", event["id"]).encode())
        answer = fetch(relay.upstream + self.path, body)
        relay.sent[event["id"]] = "failed" if event.get("error") else event["kind"]
        relay.step.get("meanwhile", lambda: None)()
        if "lose" in fault:
            self.close_connection = True
        else:
            self.reply(*answer)
