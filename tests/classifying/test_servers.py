"""Kinds of response that databases, brokers, search engines and gRPC gateways send."""

import pytest
from loopback import reply

import errhttp


def verdict(status, body):
    error = errhttp.classify_parts(status, {}, body)
    return error.code, error.retryable


@pytest.mark.parametrize(
    ("status", "number", "message", "expected"),
    [
        (409, 6, "Workflow execution is already running.", ("conflict", False)),
        (404, 5, "The result is still being generated. Try again later.", ("not_found", False)),
        (400, 3, "The name is busy, try again later.", ("validation_error", False)),
        (400, 9, "Another operation is in progress.", ("validation_error", False)),
        (403, 7, "Too many requests were denied.", ("forbidden", False)),
        (401, 16, "Your plan does not include this.", ("auth_failed", False)),
        (500, 13, "User not found", ("server_error", True)),
        (503, 14, "Too many requests", ("server_error", True)),
        (504, 4, "context deadline exceeded", ("timeout", True)),
        (501, 12, "Method Not Allowed", ("request_failed", False)),
        # The message may still tell apart the lasting errors that share a number.
        (400, 3, "authentication failed, invalid user ID or password", ("auth_failed", False)),
        (429, 8, "database space exceeded", ("usage_limit_reached", False)),
        (500, 13, "grpc: received message larger than max (5 vs. 4)", ("payload_too_large", False)),
        (500, 2, "User not found", ("not_found", False)),
        # A number that disagrees with the status is the API's own.
        (400, 6, "Too many requests", ("rate_limited", True)),
        (500, 5, "Oops", ("server_error", True)),
    ],
)
def test_a_grpc_status_as_a_number(status, number, message, expected):
    body = {"code": number, "message": message, "details": []}
    assert verdict(status, body) == verdict(status, {"error": body}) == expected
    assert errhttp.classify_parts(status, {}, body).provider_code == str(number)


def test_a_number_in_another_kind_of_body_is_not_a_grpc_status():
    assert verdict(400, {"code": 9, "msg": "Too many requests", "success": False}) == ("rate_limited", True)


@pytest.mark.parametrize("status", [429, 500])
@pytest.mark.parametrize(
    "message",
    [
        "request entity too large",
        "http: request body too large",
        "Maximum request length exceeded.",
        "Maximum upload size exceeded",
        "Request body exceeded settings.DATA_UPLOAD_MAX_MEMORY_SIZE.",
        "The field file exceeds its maximum permitted size of 1048576 bytes.",
        "The message is 2000000 bytes when serialized which is larger than 1048576",
        "Got a packet bigger than 'max_allowed_packet' bytes",
        "nats: maximum payload exceeded",
        "Payload exceeds the limit of 10MB",
        "grpc: received message after decompression larger than max (5 vs. 4)",
    ],
)
def test_a_request_that_is_too_large_never_passes(status, message):
    assert verdict(status, {"error": message}) == ("payload_too_large", False)


@pytest.mark.parametrize(
    ("status", "message"),
    [
        (429, "[parent] Data too large, data for [<http_request>] would be [2gb], which is larger than the limit"),
        (429, "Ingestion rate limit exceeded (limit: 4 MB/sec) while ingesting a batch of 5000 bytes"),
        (429, "The number of your requests is larger than allowed"),
        (429, "Message queue size exceeded"),
        (429, "Max bytes of pending messages exceeded"),
        (429, "Total request size exceeded 10 MB per minute."),
        (429, "Request size limit exceeded. Try again in 20s."),
        (429, "Upload bandwidth exceeded: 100 MB"),
        (503, "Max in-flight request size exceeded, please retry"),
        (502, "Response body too large"),
    ],
)
def test_other_things_that_are_too_large_may_pass(status, message):
    assert errhttp.classify_parts(status, {}, {"error": message}).retryable


def test_a_size_that_clears_after_a_stated_wait_is_a_rate_limit():
    assert errhttp.classify_parts(429, {"Retry-After": "1"}, "Total request size exceeded").code == "rate_limited"


def test_a_previous_request_that_succeeded_is_not_a_lock():
    message = "Your previous request to create the named bucket succeeded and you already own it."
    assert verdict(409, {"Code": "BucketAlreadyOwnedByYou", "Message": message}) == ("conflict", False)


@pytest.mark.parametrize(
    "message",
    [
        'relation "users" does not exist',
        "column users.name does not exist",
        'role "app" does not exist',
        "function digest(text) does not exist",
        "no such table: users",
        "SQLSTATE[42S02]: Base table or view not found: 1146 Table 'app.users' doesn't exist",
        "Invalid object name 'dbo.Users'.",
        "The specified bucket does not exist",
        "Class App\\Billing does not exist",
        "Missing environment variable: API_KEY",
        "TypeError: get() missing 1 required positional argument: 'id'",
        "x509: certificate has expired or is not yet valid",
    ],
)
def test_a_500_that_names_the_servers_internals_is_a_server_error(message):
    assert verdict(500, {"error": message}) == ("server_error", True)


@pytest.mark.parametrize(
    ("message", "requests"), [('relation "users" does not exist', 5), ("Table a.b doesn't exist", 1)]
)
async def test_except_not_found_does_not_hide_an_outage(http, server, message, requests):
    server.script(reply(500, {"error": message}))
    with pytest.raises(errhttp.ServerError):
        await http.client().get("/users/1")
    assert server.count == requests
