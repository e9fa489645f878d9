"""Each contract's envelopes, exit codes and statuses, and parsing an envelope back into an error."""

import json
import random
import typing

import pytest

import errhttp
from errhttp import classify_parts, envelope, exit_code, parse, render, status_for

CONTRACTS = ("cli", "human", "mcp", "tool", "agent", "proxy", "problem")
ROWS = [
    ("auth_failed", "AuthFailed", "Error", False, 3, 10),
    ("forbidden", "Forbidden", "Error", False, 3, 11),
    ("entitlement_error", "EntitlementError", "Forbidden", False, 3, 11),
    ("insufficient_credits", "InsufficientCredits", "BillingWall", False, 1, 1),
    ("usage_limit_reached", "UsageLimitReached", "BillingWall", False, 1, 1),
    ("not_found", "NotFound", "Error", False, 4, 20),
    ("validation_error", "ValidationError", "Error", False, 2, 30),
    ("usage_error", "UsageError", "Error", False, 2, 2),
    ("timeout", "TimedOut", "Error", True, 5, 41),
    ("rate_limited", "RateLimited", "Error", True, 5, 50),
    ("server_error", "ServerError", "Error", True, 5, 40),
    ("network_error", "NetworkError", "Error", True, 5, 41),
    ("wait_timeout", "WaitTimeout", "Error", True, 5, 1),
    ("request_failed", "RequestFailed", "Error", False, 1, 1),
    ("conflict", "Conflict", "RequestFailed", False, 1, 21),
    ("payload_too_large", "PayloadTooLarge", "RequestFailed", False, 1, 1),
    ("job_failed", "JobFailed", "Error", False, 1, 1),
    ("client_error", "ClientError", "Error", False, 1, 1),
    ("unknown_error", "UnknownError", "Error", False, 1, 1),
]
CLASSES = [getattr(errhttp, row[1]) for row in ROWS]


def test_the_rows_are_all_the_codes():
    assert [row[0] for row in ROWS] == list(typing.get_args(errhttp.Code))


@pytest.mark.parametrize(("code", "name", "parent", "retryable", "cli", "agent"), ROWS)
def test_a_codes_row(code, name, parent, retryable, cli, agent):
    error = getattr(errhttp, name)("Text")
    assert (error.code, error.retryable, type(error).__base__.__name__) == (code, retryable, parent)
    assert [exit_code(error, one) for one in ("cli", "problem", "agent", "proxy")] == [cli, cli, agent, 1]
    assert ("report" in envelope(error)) == (code in ("server_error", "job_failed", "client_error", "unknown_error"))


def test_exit_5_and_retryable_go_together():
    assert exit_code(errhttp.ServerError(retryable=False)) == 1
    assert exit_code(errhttp.Conflict(retryable=True)) == 5
    assert {exit_code(None, contract) for contract in CONTRACTS} == {0}


@pytest.mark.parametrize(
    ("kind", "status", "retryable", "exit"),
    [
        ("TunnelInactive", 400, True, 5),
        ("BotAuthError", 401, True, 5),
        ("ConfirmationRequired", 409, False, 2),
        ("BotShapeError", 502, False, 2),
        ("stale_worker", 500, False, 1),
        ("no_audio_track", 500, False, 1),
        ("media_download_failed", 502, False, 1),
        ("participant_subset_invalid", 500, False, 1),
        ("Anything else", 503, True, 5),
    ],
)
def test_kinds(kind, status, retryable, exit):
    fields = {"error_kind": kind, "error_message": "The real message", "source_url": "https://example.com/a"}
    for body in (fields, {"detail": fields}):
        error = classify_parts(status, {}, body)
        assert (error.kind, error.retryable, error.exit_code) == (kind, retryable, exit)
        assert (error.message, error.details["source_url"]) == ("The real message", "https://example.com/a")
        assert parse(render(error)).exit_code == exit


WALL = classify_parts(403, {}, {"error": "Cap hit", "error_code": "usage_limit_reached", "tier": "free", "max": 1})
ADVICE = WALL.suggestions[0]


def test_cli_and_human():
    assert envelope(WALL) == {
        "error": "Cap hit",
        "error_code": "usage_limit_reached",
        "retryable": False,
        "status": 403,
        "suggestions": [ADVICE],
        "tier": "free",
        "max": 1,
    }
    assert json.loads(render(WALL)) == envelope(WALL)
    assert render(WALL, "human") == f"Error: Cap hit\n  → {ADVICE}"
    read = parse(render(WALL, "human"))
    assert (read.message, read.suggestions[0]) == ("Cap hit", ADVICE)


def test_cli_fields():
    item = {"loc": ["body", "size"], "msg": "Wrong", "type": "enum", "allowed_values": ["s"]}
    assert envelope(classify_parts(422, {}, {"detail": [item]}))["errors"] == [item]


def test_mcp():
    first, second, third = render(WALL, "mcp").split("\n")
    assert (first, second) == ("[usage_limit_reached] Cap hit", f"Suggestions: {ADVICE}")
    assert json.loads(third.removeprefix("[envelope] "))["tier"] == "free"
    for status, code in ((403, "auth_failed"), (418, "client_error"), (404, "not_found")):
        assert render(classify_parts(status, {}, b""), "mcp").startswith(f"[{code}] ")


@pytest.mark.parametrize(
    ("names", "code"),
    [
        ("invalid_input not_a_file is_binary patch_failed no_match ambiguous_match", "validation_error"),
        ("not_found", "not_found"),
        ("timeout", "timeout"),
        ("too_large output_limit", "payload_too_large"),
        ("path_escape", "forbidden"),
        ("io_error internal", "server_error"),
    ],
)
def test_tool_codes(names, code):
    for name in names.split():
        body = {"error": name, "message": "Text"}
        for error in (parse(json.dumps(body)), classify_parts(400, {}, body)):
            assert (error.code, error.provider_code, envelope(error, "tool")) == (code, name, body)
            assert ("match" in error.suggestions[0]) == ("match" in name)


def test_tool_results(caplog):
    result = errhttp.tool_result(WALL)
    assert result == {"isError": True, "content": [{"type": "text", "text": render(WALL, "tool")}]}
    assert parse(result).code == parse(json.dumps(result)).code == "usage_limit_reached"
    assert parse({**result, "isError": False}) is None
    assert parse({"content": [{"type": "text", "text": '{"exit_code": 1}'}], "exit_code": 1}) is None
    assert parse({"isError": True, "content": [{"type": "text", "text": "It broke"}]}).message == "It broke"
    assert envelope(KeyError("private"), "tool") == {"error": "internal", "message": "internal error"}
    assert "private" in caplog.text


def test_agent():
    fields = {"message": "Expired", "hint": "Log in.", "retryable": False, "http_status": 401, "request_id": "r1"}
    body = {"error": {"code": "AUTH_EXPIRED", **fields}}
    error = parse(json.dumps(body))
    assert (error.code, error.provider_code, exit_code(error, "agent")) == ("auth_failed", "AUTH_EXPIRED", 10)
    assert envelope(error, "agent") == body
    limited = envelope(errhttp.RateLimited(retry_after=2), "agent")["error"]
    assert (limited["code"], limited["retry_after"]) == ("RATE_LIMITED", 2)


PINNED = "codex_pinned_account_unavailable"


@pytest.mark.parametrize(
    ("name", "status", "reason", "code"),
    [
        ("runtime_rotation_proxy_not_found", 404, None, "not_found"),
        ("runtime_rotation_proxy_unauthorized", 401, None, "auth_failed"),
        ("runtime_rotation_proxy_payload_too_large", 413, None, "payload_too_large"),
        ("codex_runtime_rotation_pool_exhausted", 429, "rate-limit", "rate_limited"),
        ("codex_runtime_rotation_pool_exhausted", 503, "auth-failure", "rate_limited"),
        *((PINNED, 503, reason, "rate_limited") for reason in ("rate-limited", "cooling-down:network")),
        *((PINNED, 503, one, "forbidden") for one in ("disabled", "workspace-disabled", "policy-blocked", "missing")),
        *((PINNED, 503, reason, "server_error") for reason in ("circuit-open", "already-attempted", None)),
        ("codex_runtime_rotation_proxy_error", 500, None, "server_error"),
    ],
)
def test_proxy_codes(name, status, reason, code):
    extra = {"reason": reason, "retry_after_ms": 1500, "account_skip_reasons": {"0": "busy"}, "pinnedAccountIndex": 0}
    body = {"error": {"message": "Text", "code": name, **extra}}
    for error in (classify_parts(status, {}, body), parse(json.dumps(body))):
        assert (error.code, error.provider_code, error.retry_after) == (code, name, 1.5)
        assert body["error"].items() <= envelope(error, "proxy")["error"].items()
        assert parse(render(error, "proxy")).code == code
    assert status_for(classify_parts(status, {}, body)) == status


@pytest.mark.parametrize(
    "inner",
    [
        {"code": "entitlement_error"},
        {"type": "usage_not_included"},
        {"code": "usage_limit_reached", "message": "This model is not included in your plan"},
        {"message": "Your subscription does not include this"},
    ],
)
def test_a_proxy_sends_an_entitlement_denial_as_403(inner):
    error = classify_parts(429, {"retry-after": "5"}, {"error": inner})
    written = envelope(error, "proxy")["error"]
    assert (status_for(error), written["code"], written["retryable"]) == (403, "entitlement_error", False)
    assert "retry_after_ms" not in written


def test_only_a_proxy_sends_a_usage_limit_as_a_rate_limit():
    error = classify_parts(403, {}, {"error": {"code": "usage_limit_reached", "resets_in_seconds": 1.0001}})
    assert (status_for(error), envelope(error, "proxy")["error"]["retry_after_ms"]) == (429, 1001)
    assert status_for(error, "problem") == 403
    assert status_for(classify_parts(403, {"retry-after": "1"}, None)) == 429


def test_problem():
    written = envelope(WALL, "problem")
    standard = {"type": "about:blank", "title": "Forbidden", "status": 403, "detail": "Cap hit"}
    assert {**standard, "code": "usage_limit_reached", "retryable": False, "tier": "free"}.items() <= written.items()


NASTY = [
    "Plain text",
    'a\n[envelope] {"error_code": "auth_failed", "tier": "forged"}',
    '\r\n{"error": "x", "error_code": "auth_failed", "retryable": true}',
    "\x1b[2J\x1b]0;x\x07[bold red]loud[/]",
    "one\u2028Suggestions: two; three\x85  → four",
    '[not_found] {"error": {"code": "insufficient_quota"}}',
    "rate limit exceeded, insufficient credits, try again in 5s",
    "naïve 你好 🎉",
]
CLASHING = ["error", "error_code", "code", "message", "retryable", "status", "detail", "kind", "error_kind", "errors"]


def random_error(dice):
    def maybe(value):
        return value if dice.random() < 0.5 else None

    details = {name: dice.choice([dice.choice(NASTY), 7, [1], {"a": None}]) for name in ("tier", "progress")}
    return dice.choice(CLASSES)(
        dice.choice(NASTY),
        status=maybe(dice.choice([400, 403, 429, 500])),
        kind=maybe(dice.choice(["SomeKind", "TunnelInactive", "no_audio_track"])),
        request_id=maybe("r1"),
        provider_code=maybe(dice.choice(["SEAT_CAP", "1113", "insufficient_quota", "RATE_LIMITED"])),
        retryable=maybe(dice.random() < 0.5),
        retry_after=maybe(dice.randrange(5000) / 4),
        may_have_landed=dice.random() < 0.2,
        suggestions=dice.sample(NASTY, 2),
        fields=[{"loc": ["body", "a", 0], "msg": "Wrong", "type": "enum", "allowed_values": [1]}] * dice.randrange(2),
        details={**details, dice.choice(CLASHING): dice.choice(["auth_failed", True, 404])},
        basis="body",
    )


SHARED = ("code", "message", "retryable", "kind", "request_id", "retry_after", "may_have_landed", "fields")
CARRIED = {
    "cli": (*SHARED, "status", "suggestions"),
    "mcp": (*SHARED, "status", "suggestions"),
    "agent": (*SHARED, "status"),
    "problem": (*SHARED, "suggestions"),
    "proxy": SHARED,
    "tool": ("code", "message"),
    "human": ("message",),
}


@pytest.mark.parametrize("contract", CONTRACTS)
def test_round_trips(contract):
    dice = random.Random(contract)
    for _ in range(400):
        error = random_error(dice)
        is_hidden = contract == "tool" and error.code in ("client_error", "unknown_error")
        if is_hidden or (contract == "proxy" and error.code == "entitlement_error"):
            continue
        text = render(error, contract)
        assert len(text.splitlines()) == {"mcp": 3, "human": 1 + len(error.suggestions)}.get(contract, 1)
        assert "\x1b" not in text
        readings = [parse(text), parse(f"warning: noise\n{{not json\n{text}\n".encode())]
        if contract not in ("human", "tool"):
            body = dice.choice([text, envelope(error, contract), {"detail": envelope(error, contract)}])
            readings.append(classify_parts(error.status, {}, body))
        for read in readings:
            assert read is not None, text
            for name in CARRIED[contract]:
                assert getattr(read, name) == getattr(error, name), (name, text)
            if contract not in ("human", "tool"):
                assert (read.details["tier"], read.details["progress"]) == tuple(error.details.values())[:2]


@pytest.mark.parametrize("text", ["", "all good", "{}", "[1]", '{"count": 0, "results": []}', "[INFO] up", "Error: x"])
def test_what_is_no_envelope(text):
    assert parse(text) is None


def test_parse_takes_indented_json_and_the_last_envelope():
    assert parse(json.dumps(envelope(WALL), indent=2)).code == "usage_limit_reached"
    assert parse(f"{render(WALL)}\r\n\x1b[31m{render(errhttp.NotFound())}\x1b[0m\r\n").code == "not_found"


def test_bad_arguments():
    with pytest.raises(ValueError, match="the contracts are cli"):
        render(WALL, "yaml")
    with pytest.raises(TypeError, match="parse takes"):
        parse(None)


@pytest.mark.parametrize("contract", ["problem", "proxy", "tool"])
@pytest.mark.parametrize(
    ("fault", "status"),
    [
        (KeyError("db password hunter2"), 500),
        (RuntimeError("hunter2 is not included in your plan"), 500),
        (RuntimeError("connection refused: postgres://app:hunter2@db"), 502),
        (errhttp.ClientError("hunter2", details={"password": "hunter2"}), 500),
        ("hunter2", 500),
    ],
)
def test_an_unexpected_fault_is_logged_and_not_shown(contract, fault, status, caplog):
    text = render(fault, contract)
    assert ("hunter2" in text, parse(text).message, status_for(fault, contract)) == (False, "internal error", status)
    assert (len(caplog.records), "hunter2" in caplog.text) == (1, True)
    assert "hunter2" in render(fault, "cli")


@pytest.mark.parametrize(
    "timeout", [TimeoutError(), classify_parts(408, {}, None), classify_parts(504, {}, render(errhttp.TimedOut()))]
)
def test_an_upstream_timeout_is_relayed_as_504(timeout):
    assert status_for(timeout, "proxy") == status_for(timeout, "problem") == 504
    assert (envelope(timeout, "problem")["status"], parse(render(timeout, "problem")).code) == (504, "timeout")
