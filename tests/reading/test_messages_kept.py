"""The server's own explanation reaches `message`."""

import json
from pathlib import Path

import httpx
import pytest

import errhttp

SERVERS = list(map(json.loads, (Path(__file__).parents[1] / "data/servers.jsonl").read_text().splitlines()))
CHECKS = [f"[+]poststarthook/start-controller-{number} ok" for number in range(150)]
FRAMES = [f'  File "/app/error_handler.py", line {number}, in call\n    return inner()' for number in range(30)]


@pytest.mark.parametrize(
    "case",
    [case for case in SERVERS if case["status"] >= 400 and "message_has" in case["expect"]],
    ids=lambda c: c["id"],
)
def test_recorded_errors(case):
    request = httpx.Request(case["method"], case["url"])
    error = errhttp.classify(
        httpx.Response(case["status"], headers=case["headers"], text=case["body"], request=request)
    )
    assert case["expect"]["message_has"] in error.message


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "<html><head><title>400 The plain HTTP request was sent to HTTPS port</title></head>\r\n<body>\r\n"
            "<center><h1>400 Bad Request</h1></center>\r\n<hr><center>nginx/1.22.1</center>\r\n</body>\r\n</html>",
            "400 The plain HTTP request was sent to HTTPS port",
        ),
        ("<html><body><h1>503 Service Unavailable</h1>\n</body></html>", "503 Service Unavailable"),
        ("<html><title> </title><h1>Down for maintenance</h1></html>", "Down for maintenance"),
        ("[+]ping ok\n[-]etcd failed: timeout\n[+]log ok\n", "[-]etcd failed: timeout"),
        ("\r\n".join([*CHECKS, "[-]etcd failed", "readyz check failed"]), "[-]etcd failed readyz check failed"),
        ("cache ok  \ndatabase not ok", "database not ok"),
        ("All is ok", "All is ok"),
        ("Bad Request\nstatus must be one of: failed, ok", "Bad Request status must be one of: failed, ok"),
        ("<urlopen error [Errno 111] Connection refused>", "<urlopen error [Errno 111] Connection refused>"),
        ("First line\nsecond line", "First line second line"),
        ('"name" is required', '"name" is required'),
        ("[ ERROR ] disk full", "[ ERROR ] disk full"),
        ("[503] try later", "[503] try later"),
        ("{model} is loading", "{model} is loading"),
        ('// saved on Monday\n{"message": "Busy"}', "Busy"),
        ("//cdn.example/a is busy", "//cdn.example/a is busy"),
        ('["First", "second"]\n', "First; second"),
        ('{"message": "cut sho', "Service Unavailable"),
    ],
)
def test_pages_and_text(body, message):
    assert errhttp.classify_parts(503, {}, body).message == message


def test_a_long_text_keeps_its_opening_and_the_line_that_says_what_failed():
    body = "\n".join(["Traceback (most recent call last):", *FRAMES, "KeyError: 'tenant'"])
    message = errhttp.classify_parts(500, {}, body).message
    assert message.startswith("Traceback (most recent call last):")
    assert message.endswith("KeyError: 'tenant'")
