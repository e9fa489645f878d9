"""`errhttp demo`: run the real client against a small API on the loopback interface."""

from __future__ import annotations

import argparse
import contextlib
import json
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler
from socketserver import TCPServer

from .._clients.client import Client
from .._errors.codes import NetworkError, UsageLimitReached
from .._retrying.events import Event, describe
from ._stdio import write

_CAP = {"error": "Workspace cap hit", "error_code": "usage_limit_reached", "tier": "free", "max": 1}
_RUNNING = {"error": "Still running", "error_code": "wait_timeout", "job_id": "7"}
_OVERLOADED = {"type": "error", "error": {"type": "overloaded_error", "message": "Overloaded"}}
_EVENTS = {"Content-Type": "text/event-stream"}
_FILE = {"Accept-Ranges": "bytes", "ETag": '"v1"', "Content-Length": "10"}

# Each path's responses in order, as a status, headers and a text or JSON body. The last response repeats.
_RESPONSES: dict[str, list[tuple[int, dict[str, str], object]]] = {
    "/reports": [(503, {}, {"message": "Restarting"}), (200, {}, {"reports": 3})],
    "/search": [(429, {"Retry-After": "1"}, {"message": "Too many requests"}), (200, {}, {"hits": 12})],
    "/workspaces": [(403, {}, _CAP)],
    "/studies/7/run": [(504, {"Location": "/jobs/7", "Retry-After": "0.2"}, _RUNNING)],
    "/jobs/7": [(200, {"Retry-After": "0.2"}, {"status": "running"}), (200, {}, {"status": "succeeded"})],
    "/orders": [(201, {"Content-Length": "500"}, '{"id":')],
    "/chat": [(200, _EVENTS, f"event: error\ndata: {json.dumps(_OVERLOADED)}\n\n"), (200, _EVENTS, "data: Hello\n\n")],
    "/file": [(200, _FILE, "01234"), (206, {"Content-Range": "bytes 5-9/10"}, "56789")],
}


@contextlib.contextmanager
def _serve(seen: Counter[str]) -> Iterator[str]:
    """Run the API and yield its URL. `seen` counts the requests for each path."""

    class Handler(BaseHTTPRequestHandler):
        def respond(self) -> None:
            responses = _RESPONSES[self.path]
            status, headers, body = responses[min(seen[self.path], len(responses) - 1)]
            seen[self.path] += 1
            self.send_response(status)
            for name, value in {"Content-Type": "application/json", **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

        do_GET = do_POST = respond

        def log_message(self, format: str, *args: object) -> None:
            """Do not log requests, since the demo prints its own output."""

    with TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def _say(text: str) -> None:
    write(sys.stdout, text)


def _show(event: Event) -> None:
    if event.kind != "give_up":
        _say(f"   {describe(event)}")


def demo(arguments: argparse.Namespace) -> None:
    seen: Counter[str] = Counter()
    with _serve(seen) as url, Client(base_url=url, backoff=0.1, on_event=_show, trust_env=False) as client:
        _run_examples(client, seen)


def _run_examples(client: Client, seen: Counter[str]) -> None:
    for title, path in (("1. A 503 is retried.", "/reports"), ("\n2. A 429's Retry-After is honoured.", "/search")):
        _say(title)
        response = client.get(path)
        _say(f"   {response.status_code} {response.text} after {seen[path]} requests")

    _say("\n3. A plan's limit comes as a 403. It is not a login problem, and is not retried.")
    try:
        client.post("/workspaces")
    except UsageLimitReached as error:
        _say(f"   {type(error).__name__} after {seen['/workspaces']} request, details {error.details}\n   {error}")

    _say("\n4. A job that answers wait_timeout is polled, never submitted again.")
    response = client.post("/studies/7/run")
    _say(f"   {response.text} after {seen['/studies/7/run']} submission and {seen['/jobs/7']} polls")

    _say("\n5. A write whose answer is cut off may have landed, so it is not sent again.")
    try:
        client.post("/orders")
    except NetworkError as error:
        _say(f"   {type(error).__name__} after {seen['/orders']} request, may_have_landed={error.may_have_landed}")

    _say("\n6. A stream that opens with an overloaded event is retried before you see it.")
    with client.stream("POST", "/chat") as response:
        _say(f"   {next(response.iter_lines())!r} after {seen['/chat']} requests")

    _say("\n7. A download that is cut goes on where it stopped.")
    _say(f"   {client.get('/file').text} in {seen['/file']} parts")
