"""The wording of an error never repeats a write that is under way or may have landed, or flags one that was refused."""

import pytest
from loopback import OK, reply

import errhttp

SETTINGS = ("refused", "failed", "always")
IN_PROGRESS = {"message": "A deployment is already in progress, try again later"}

UNDER_WAY = [
    (409, {"code": 6, "message": "Workflow execution is already running."}, errhttp.Conflict),
    (409, {"message": "Workflow execution is already running."}, errhttp.Conflict),
    (409, IN_PROGRESS, errhttp.Conflict),
    (409, {"code": "export_in_progress"}, errhttp.Conflict),
    (409, {"code": "conflict", "message": "The import was already submitted. Please retry later."}, errhttp.Conflict),
    (409, {"message": "A build for this commit is running. Try again later."}, errhttp.Conflict),
    (409, {"message": "The payment is pending. Try again later"}, errhttp.Conflict),
    (409, {"message": "Your payment is processing, please wait"}, errhttp.Conflict),
    (409, {"message": "Export has been started. Please wait."}, errhttp.Conflict),
    (409, {"message": "This request was received and is queued. Try again in a few seconds"}, errhttp.Conflict),
    (400, IN_PROGRESS, errhttp.Conflict),
    (403, IN_PROGRESS, errhttp.Conflict),
    (422, {"message": "Your order is being processed, please wait."}, errhttp.Conflict),
    (423, {"message": "The sync is still running."}, errhttp.Conflict),
    (429, IN_PROGRESS, errhttp.RateLimited),
    (503, {"message": "This export is already being generated"}, errhttp.ServerError),
]
FAULTS = [
    (400, "An internal error occurred."),
    (400, "Something went wrong, please try again."),
    (409, "The operation timed out, try again"),
]
REFUSED = [
    (423, {"message": "The board is locked for a few seconds"}),
    (409, {"message": "Resource is busy"}),
    (409, {"message": "Lock wait timeout exceeded"}),
    (423, {"message": "The object is locked by another request"}),
    (400, {"code": "RESOURCE_BUSY"}),
    (409, {"message": "Down for scheduled maintenance, please try again later"}),
    (409, {"message": "A previous operation has not completed"}),
    (400, {"message": "Maintenance in progress, try again later"}),
    (429, {"message": "The limit is 3 jobs, and 3 are already running."}),
    (503, {"message": "Leader election in progress"}),
    # A documented code, or the server's own word, outranks the wording.
    (409, {"error": {"code": "AnotherOperationInProgress", **IN_PROGRESS}}),
    (409, {"retryable": True, **IN_PROGRESS}),
]


def hooked_post(http, **policy):
    """Return a function that posts through a plain client with the response hook, under `errhttp.retry`."""
    hook = errhttp.araise_for_error if http.is_async else errhttp.raise_for_error
    client = http.plain(event_hooks={"response": [hook]})

    @errhttp.retry(policy=errhttp.Policy(**policy))
    async def post():
        return await client.post("/", json={})

    @errhttp.retry(policy=errhttp.Policy(**policy))
    def blocking_post():
        return client.raw.post("/", json={})

    async def call():
        return await post() if http.is_async else blocking_post()

    return call


async def failures(http, server, answer, resend_writes):
    """Post through the client, and through the hook. Return each error with the number of requests behind it."""
    client = http.client(resend_writes=resend_writes)
    results = []
    for post in (lambda: client.post("/", json={}), hooked_post(http, resend_writes=resend_writes)):
        server.requests.clear()
        server.script(answer)
        with pytest.raises(errhttp.Error) as caught:
            await post()
        results.append((caught.value, server.count))
    return results


@pytest.mark.parametrize("resend_writes", SETTINGS)
async def test_work_that_is_under_way_is_not_started_again(http, server, resend_writes):
    for status, body, cls in UNDER_WAY:
        for error, requests in await failures(http, server, reply(status, body), resend_writes):
            assert (isinstance(error, cls), requests, error.may_have_landed) == (True, 1, False), (status, body)


@pytest.mark.parametrize("resend_writes", SETTINGS)
async def test_a_fault_that_says_the_work_is_under_way_is_flagged_and_not_repeated(http, server, resend_writes):
    for status in (500, 504):
        for error, requests in await failures(http, server, reply(status, IN_PROGRESS), resend_writes):
            assert (error.code, requests, error.may_have_landed) == ("server_error", 1, True)


async def test_other_wording_leaves_a_5xx_to_the_policy(http, server):
    server.script(reply(500, {"message": "Error running the query"}), OK)
    assert (await http.client().post("/")).is_success


async def test_a_repeatable_request_waits_for_work_that_is_under_way(http, server):
    client = http.client(resend_writes="refused")
    for method, headers in (("GET", {}), ("PUT", {}), ("POST", {"Idempotency-Key": "k"})):
        server.script(reply(409, IN_PROGRESS), OK)
        assert (await client.request(method, "/", headers=headers)).is_success


@pytest.mark.parametrize("resend_writes", SETTINGS)
async def test_a_bare_try_again_is_not_retried(http, server, resend_writes):
    answer = reply(400, {"message": "Coupon not applicable, please try again"})
    for error, requests in await failures(http, server, answer, resend_writes):
        assert (error.code, requests, error.may_have_landed) == ("validation_error", 1, False)


@pytest.mark.parametrize(("resend_writes", "expected"), [("refused", 1), ("failed", 1), ("always", 5)])
async def test_a_4xx_that_tells_of_a_fault_may_have_landed(http, server, resend_writes, expected):
    for status, message in FAULTS:
        for error, requests in await failures(http, server, reply(status, {"message": message}), resend_writes):
            assert (requests, error.may_have_landed) == (expected, True), message


async def test_a_plain_refusal_is_retried_and_not_flagged(http, server):
    for status, body in REFUSED:
        for error, requests in await failures(http, server, reply(status, body), "refused"):
            assert (requests > 1, error.may_have_landed) == (True, False), (status, body)


@pytest.mark.parametrize(
    "body",
    [
        {"code": "request_in_progress"},
        {"message": "A request with the same Idempotency-Key is already being processed."},
        {"code": "idempotency_conflict", "message": "A request with this key is still in progress."},
    ],
)
async def test_a_key_in_flight_is_retried_and_flagged_if_it_lasts(http, server, body):
    for error, requests in await failures(http, server, reply(409, body), "refused"):
        assert (error.code, requests, error.may_have_landed) == ("conflict", 5, True)


@pytest.mark.parametrize(("more", "flagged"), [({}, False), ({"extensions": {}}, False), ({"data": None}, True)])
async def test_a_graphql_request_without_data_was_not_executed(http, server, more, flagged):
    problem = {"message": 'Cannot query field "x" on type "Query".', "locations": [{"line": 1, "column": 2}]}
    server.script(reply(200, {"errors": [problem], **more}))
    with pytest.raises(errhttp.ValidationError) as caught:
        await http.client(rules=errhttp.Rules(inspect_success=True)).post("/graphql", json={})
    assert (server.count, caught.value.may_have_landed) == (1, flagged)


@pytest.mark.parametrize("status", [201, 207])
async def test_a_bulk_write_that_lists_only_its_errors_is_flagged(http, server, status):
    server.script(reply(status, {"errors": [{"message": "invalid email"}]}))
    with pytest.raises(errhttp.Error) as caught:
        await http.client(rules=errhttp.Rules(inspect_success=True)).post("/bulk", json={})
    assert caught.value.may_have_landed


async def test_check_write_does_not_restart_work_that_is_under_way(http, server):
    server.script(reply(409, IN_PROGRESS))
    with pytest.raises(errhttp.Conflict) as caught:
        await http.client().post("/", extensions=errhttp.options(check_write=lambda error: None))
    assert (server.count, caught.value.stop_reason) == (1, "not_retryable")
