"""Real responses, clean and as servers really send them."""

import codecs
import gzip
import importlib
import json
import zlib
from pathlib import Path

import brotli
import pytest
import zstandard
from flavours import LIBRARIES
from loopback import reply

import errhttp


def load(name):
    lines = (Path(__file__).parents[1] / "data" / f"{name}.jsonl").read_text(encoding="utf-8").splitlines()
    return [json.loads(line) for line in lines]


# Only the provider's documentation tells what these mean.
UNREAD = {
    "appwrite-503-disabled",
    "bitfinex-500-nonce",
    "clickhouse-max-rows",
    "clickhouse-readonly",
    "etcd-lease-dup",
    "etcd-no-token",
    "gitea-merge-checking",
    "gitea-merge-diverged",
    "influxdb-no-rp",
    "influxdb-query-no-db",
    "influxdb-user-dup",
    "infoway-200-count",
    "mailup-500-sent",
    "moodle-200-access",
    "okx-200-nested-parameter",
    "openexchangerates-429-not-allowed",
    "pygeoapi-result-not-ready",
    "semrush-400-pair",
    "trino-200-syntax",
    "xendit-400-payment-token",
}
FILES = ("responses", "more", "gathered", "servers")
CASES = [case for name in FILES for case in load(name) if case["id"] not in UNREAD]
JSON_CASES = [case for case in CASES if case["body"].startswith("{")]
RULES = errhttp.Rules(inspect_success=True)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_the_label_holds(case):
    for library in map(importlib.import_module, LIBRARIES):
        request = library.Request(case["method"], case["url"])
        response = library.Response(case["status"], headers=case["headers"], text=case["body"], request=request)
        error, want = errhttp.classify(response, rules=RULES), case["expect"]
        assert isinstance(error, library.HTTPStatusError)
        assert error.code in case["also_ok"] or (error.code, error.retryable) == (want["code"], want["retryable"])
        for name in ("provider_code", "request_id"):
            assert want.get(name) in (None, getattr(error, name))
        if want.get("retry_after") is not None:
            assert want["retry_after"] - 0.001 <= error.retry_after <= want["retry_after"] + 1
        if want.get("fields"):
            assert {field.path for field in error.fields} == set(want["fields"])


def test_ordinary_successes_raise_no_alarm():
    alarms = [
        case["id"]
        for case in load("successes")
        if errhttp.classify_parts(case["status"], case["headers"], case["body"], url=case["url"], rules=RULES)
    ]
    assert alarms == []


def _raw_deflate(data):
    packer = zlib.compressobj(wbits=-15)
    return packer.compress(data) + packer.flush()


ENCODINGS = {
    "gzip": gzip.compress,
    "deflate": zlib.compress,
    "Deflate ": _raw_deflate,
    "br": brotli.compress,
    "zstd": zstandard.compress,
    "gzip, br": lambda data: brotli.compress(gzip.compress(data)),
}
FORMS = {
    "BOM": lambda text: (codecs.BOM_UTF8 + text.encode(), {}),
    **{
        name: lambda text, name=name: (text.encode(name), {}) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "wrong type": lambda text: (text.encode(), {"content-type": "text/html; charset=utf-16"}),
    "no type": lambda text: (text.encode(), {"content-type": ""}),
    "indented": lambda text: ("\r\n" + json.dumps(json.loads(text), indent=2) + "\n", {}),
    "in a string": lambda text: (json.dumps(text), {}),
    "in an array": lambda text: (f"[{text}]", {}),
    "guarded": lambda text: (")]}'\n" + text, {}),
    "an event": lambda text: (f": ping\n\nevent: error\r\ndata: {json.dumps(json.loads(text))}\r\n\r\n", {}),
    "parsed": lambda text: (json.loads(text), {}),
    "gzip, undeclared": lambda text: (gzip.compress(text.encode()), {}),
    "gzip, already undone": lambda text: (b" " + text.encode(), {"content-encoding": "gzip"}),
    **{
        name: lambda text, name=name: (ENCODINGS[name](text.encode()), {"content-encoding": name}) for name in ENCODINGS
    },
}


def summary(case, body, headers=None):
    headers = {**case["headers"], **(headers or {})}
    error = errhttp.classify_parts(case["status"], headers, body, url=case["url"], rules=RULES)
    wait = error.retry_after and round(error.retry_after, -1)
    paths = [field.path.lower() for field in error.fields]
    return case["id"], error.code, error.retryable, error.provider_code, error.request_id, wait, paths, error.message


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_body_gives_the_same_result(form):
    for case in JSON_CASES:
        # A success that says it is HTML is left alone, and one that is a list is taken for records.
        if case["status"] >= 400 or form not in ("wrong type", "in an array"):
            *facts, message = summary(case, *FORMS[form](case["body"]))
            *expected, plain = summary(case, case["body"].encode())
            assert facts == expected
            assert message in (plain, *(f"{path}: {plain}" for path in facts[-1]))  # as a validator's list has it


def _rekeyed(node, change):
    if isinstance(node, dict):
        return {change(key): _rekeyed(value, change) for key, value in node.items()}
    return [_rekeyed(item, change) for item in node] if isinstance(node, list) else node


@pytest.mark.parametrize("change", [str.upper, str.lower, lambda key: key[:1].upper() + key[1:]])
def test_the_case_of_keys_does_not_matter(change):
    for case in JSON_CASES:
        body = _rekeyed(json.loads(case["body"]), change)
        assert summary(case, body)[:-1] == summary(case, case["body"])[:-1]


@pytest.mark.parametrize("encoding", ["gzip", "deflate", "br", "zstd"])
async def test_a_compressed_body_over_the_wire(http, server, encoding):
    body = json.dumps({"error": {"code": "insufficient_quota", "message": "Empty"}}).encode()
    server.script(reply(429, body=ENCODINGS[encoding](body), content_encoding=encoding))
    with pytest.raises(errhttp.InsufficientCredits) as caught:
        await http.client().get("/")
    assert caught.value.response.content == body
