"""Mixed calls and slow responses on one client, on real sockets in virtual time."""

import asyncio
import json
import math

import httpx
import pytest
import tenacity
import virtual_time
from flavours import NO_CERTIFICATES
from model_server import ModelServer

import errhttp

# Each gives the arguments of a request for "big" or "small".
IN_BODY = lambda who: {"url": "/v1/chat", "json": {"messages": [{"model": "x"}], "model": who}}  # noqa: E731
IN_PATH = lambda who: {"url": f"/v1/models/gemini-2.5-{who}:generateContent"}  # noqa: E731
IN_HEADER = lambda who: {"url": "/v1/chat", "headers": {"x-tenant": who}}  # noqa: E731
IN_ARN = lambda who: {"url": f"/model/arn:aws:bedrock:us-east-1:1:profile/{who}-v1:0/invoke"}  # noqa: E731
BY_TENANT = {"limit_key": lambda request: request.headers["x-tenant"]}


def is_big(seen):
    return "big" in repr(seen)


def run(answer, calls, **settings):
    """Make each `(start time, arguments)` call. Return the (seconds, result) of each, and what the server saw."""

    async def call(server, client, at, arguments):
        await asyncio.sleep(at)
        try:
            result = (await client.request(**{"method": "POST", **arguments})).status_code
        except errhttp.Error as error:
            result = error.stop_reason
        return server.now - at, result

    async def main():
        async with (
            ModelServer(answer) as server,
            errhttp.AsyncClient(base_url=server.url, verify=NO_CERTIFICATES, timeout=100, **settings) as client,
        ):
            return await asyncio.gather(*(call(server, client, *one) for one in calls)), server.seen

    return virtual_time.run(main())


def shut_for_a_minute(is_limited=is_big, latency=0.05, refusal_latency=0.05):
    def answer(seen):
        if seen.at < 60 and is_limited(seen):
            return 429, {"retry-after": str(math.ceil(60 - seen.at))}, refusal_latency
        return 200, {}, latency

    return answer


@pytest.mark.parametrize("latency", [0.05, 8])
@pytest.mark.parametrize("refused", [1, 20])
@pytest.mark.parametrize(
    ("request_for", "settings", "longest"),
    [(IN_BODY, {}, 0.5), (IN_PATH, {}, 0.5), (IN_HEADER, BY_TENANT, 0.5), (IN_HEADER, {}, 3)],
    ids=["body", "path", "limit_key", "unknown"],
)
def test_a_long_wait_does_not_hold_up_other_calls(request_for, settings, longest, refused, latency):
    calls = [(0, request_for("big"))] * refused + [(1 + n / 2, request_for("small")) for n in range(20)]
    results, seen = run(shut_for_a_minute(latency=latency), calls, **settings)
    assert {result for _, result in results} == {200}
    assert max(seconds for seconds, _ in results[refused:]) < latency + longest
    assert sum(map(is_big, seen)) == 2 * refused


def test_a_refused_call_that_waits_out_the_pause_does_not_block_the_probes():
    def answer(seen):
        wait = {"big": "60", "other": "2"}.get(seen.headers["x-tenant"])
        return (429, {"retry-after": wait}, 0.05) if wait and seen.at < 1 else (200, {}, 0.05)

    results, _ = run(answer, [(0, IN_HEADER("big")), (0, IN_HEADER("other")), (10, IN_HEADER("small"))])
    assert results[-1] == (pytest.approx(0, abs=1), 200)


@pytest.mark.parametrize(("spacing", "refusal_latency"), [(0, 0.05), (1, 0.05), (0, 1.5)])
def test_calls_that_share_the_limit_send_only_a_few_probes(spacing, refusal_latency):
    calls = [(0, IN_BODY("big"))] + [(2 + n * spacing, IN_BODY("big")) for n in range(50)]
    results, seen = run(shut_for_a_minute(refusal_latency=refusal_latency), calls)
    assert {result for _, result in results} == {200}
    assert (sum(one.at < 60 for one in seen) <= 7, seen[-1].at < 66) == (True, True)


def test_a_model_field_with_many_values_does_not_turn_pacing_off():
    calls = [(n / 10, IN_BODY(f"car {n}")) for n in range(100)]
    results, seen = run(shut_for_a_minute(lambda seen: True), calls)
    assert ({result for _, result in results}, sum(one.at < 60 for one in seen) < 20) == ({200}, True)


@pytest.mark.parametrize("body", [b'["model"]', b'{"model"', b'{"a": "model"}', b'"model"\xff', b'{"model": {}}'])
def test_any_body_can_be_paced(clock, body):
    statuses = iter([429, 200])
    with errhttp.Client(transport=httpx.MockTransport(lambda request: httpx.Response(next(statuses)))) as client:
        assert client.post("https://api.example.com", content=body).status_code == 200


@pytest.mark.parametrize(
    ("request_for", "settings"), [(IN_BODY, {}), (IN_PATH, {}), (IN_ARN, {}), (IN_HEADER, BY_TENANT)]
)
def test_each_model_has_its_own_pace(request_for, settings):
    next_at = [0]

    def answer(seen):
        if is_big(seen):
            if seen.at < next_at[0]:
                return 429, {"retry-after": str(math.ceil(next_at[0] - seen.at))}, 0.05
            next_at[0] = seen.at + 2
        return 200, {}, 0.5

    big = [(n / 2, request_for("big")) for n in range(40)]
    results, seen = run(answer, big + [(n / 10, request_for("small")) for n in range(200)], **settings)
    assert {result for _, result in results} == {200}
    assert max(seconds for seconds, _ in results[40:]) < 1.5
    assert sum(map(is_big, seen)) < 2.5 * 40


def test_one_refusal_does_not_tie_a_path_to_another_paths_limit():
    next_at, refusals = [0], [503]

    def answer(seen):
        if not is_big(seen):
            return refusals.pop() if refusals and seen.at > 5 else 200, {}, 0.05
        if seen.at < next_at[0]:
            return 429, {"retry-after": "2"}, 0.05
        next_at[0] = seen.at + 2
        return 200, {}, 0.05

    limited = [(n / 2, {"url": "/big"}) for n in range(30)]
    results, _ = run(answer, limited + [(n / 5, {"url": "/users"}) for n in range(75)])
    assert sum(seconds > 1 for seconds, _ in results[30:]) <= 1  # only the refused call may wait


GET = (0, {"method": "GET", "url": "/"})


@pytest.mark.parametrize(
    ("blip", "settings"), [(0, {}), (3, {}), (0, {"attempts": 2}), (0, {"stop": tenacity.stop_after_attempt(5)})]
)
@pytest.mark.usefixtures("rare_checks")
def test_no_call_is_given_up_while_slow_retries_may_refill_the_budget(blip, settings):
    tried = set()

    def answer(seen):
        is_down = seen.path not in tried or seen.at < blip
        tried.add(seen.path)
        return (502, {}, 0) if is_down else (200, {}, 8)

    calls = [(0, {"method": "GET", "url": f"/{number}"}) for number in range(150)]
    results, _ = run(answer, calls, limits=httpx.Limits(max_connections=25), **settings)
    assert {result for _, result in results} == {200}


@pytest.mark.usefixtures("rare_checks")
def test_a_lasting_outage_adds_little_load_even_if_its_failures_are_slow():
    results, seen = run(lambda seen: (502, {}, 2), [GET] * 600, limits=httpx.Limits(max_connections=25))
    assert len(seen) <= 1.25 * 600
    assert max(seconds for seconds, _ in results) < 1.25 * 600 / 25 * 2 + 15


def rounding_down(seen):
    return (429, {"retry-after": "0"}, 0) if seen.at < 0.9 else (200, {}, 0)


@pytest.mark.parametrize("calls", [1, 20])
def test_a_second_wait_of_zero_is_not_believed(calls):
    results, seen = run(rounding_down, [GET] * calls)
    assert ({result for _, result in results}, len(seen) <= 4 * calls) == ({200}, True)


def test_a_wait_of_zero_under_the_decorator(clock):
    times = []

    def answer(request):
        times.append(clock.now)
        return httpx.Response(429, headers={"retry-after": "0"}) if clock.now < 0.9 else httpx.Response(200)

    client = httpx.Client(transport=httpx.MockTransport(answer), event_hooks={"response": [errhttp.raise_for_error]})
    assert errhttp.retry()(client.get)("https://api.example.com").status_code == 200
    assert times[1] < 0.02


def test_a_wait_of_zero_with_the_openai_sdk_mounted():
    openai = pytest.importorskip("openai")

    async def main():
        async with ModelServer() as server, errhttp.mount(openai.DefaultAsyncHttpxClient()) as http_client:
            sdk = openai.AsyncOpenAI(base_url=server.url, api_key="key", http_client=http_client)
            server.answer = lambda seen: rounding_down(seen._replace(at=seen.at - server.seen[0].at))
            await sdk.chat.completions.create(model="big", messages=[])
            return server.seen

    seen = virtual_time.run(main())
    assert (3 <= len(seen) <= 4, json.loads(seen[-1].body)["model"]) == (True, "big")
