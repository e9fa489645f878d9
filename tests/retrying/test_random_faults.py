"""Seeded runs of faults, at each stage of a write and through each entry point, on a server that counts commits."""

import itertools
import os
import random
from dataclasses import dataclass, field

import pytest
import tenacity
from flavours import done
from loopback import Handler, chunked, closed_port_url, cut_off, drop, hang, reply, reset
from real_sdks import Cohere, each_of

import errhttp

SEED = os.environ.get("ERRHTTP_TEST_SEED", "1")
ROUNDS = 2
DONE = reply(200, {"ok": True})


def raw(data):
    def answer(handler):
        handler.wfile.write(data)
        handler.close_connection = True

    return answer


def error_event(kind):
    event = b'event: error\ndata: {"type": "error", "error": {"type": "%b"}}\n\n' % kind
    return chunked(200, lambda: [event], {"content-type": "text/event-stream"})


LOST = {"drop": drop, "reset": reset}
UNCLEAR = {
    **LOST,
    "hang": hang,
    "408": reply(408),
    "500": reply(500),
    "502": reply(502),
    "504": reply(504),
    "cut 500": cut_off(500),
    "cut 504": cut_off(504),
}
FAULTS = {
    "before the head": LOST,
    "inside the body": LOST,
    "before the commit": {
        **UNCLEAR,
        "400": reply(400),
        "429": reply(429, retry_after=1),
        "501": reply(501),
        "503": reply(503),
        "cut 503": cut_off(503),
        "307": lambda handler: reply(307, location=handler.path),
        "307 to nowhere": lambda handler: reply(307, location=closed_port_url()),
        "overloaded event": error_event(b"overloaded_error"),
    },
    "after the commit": {
        **UNCLEAR,
        "303": lambda handler: reply(303, location=handler.path),
        "303 to nowhere": lambda handler: reply(303, location=closed_port_url()),
        "500 event": error_event(b"api_error"),
    },
    "inside the answer": {
        "half a head": raw(b"HTTP/1.1 200 OK\r\ncontent-le"),
        "no HTTP": raw(b"\x00\x01\x02\r\n\r\n"),
        "cut 200": cut_off(200),
        "cut chunk": raw(b"HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n9\r\nhalf"),
        "bad gzip": reply(200, body=b"not gzip", content_encoding="gzip"),
    },
}
REFUSALS = ("429", "503", "400")
STAGES = [*FAULTS, "before the commit", "before the commit"]  # so that runs get long


@dataclass
class Write:
    sender: str
    loop: str
    is_streamed: bool
    method: str
    faults: list
    met: list = field(default_factory=list)
    commits: list = field(default_factory=list)  # for each, the fault that followed it
    polls: int = 0
    error: errhttp.Error | None = None


class FaultyHandler(Handler):
    def respond(self):
        write = self.server.writes[int(self.path.split("/")[1])]
        if self.path.endswith("/status"):
            write.polls += 1
            reply(503 if write.polls == 1 else 200)(self)
            return
        stage, name = write.faults.pop(0) if write.faults else (None, None)
        write.met.append((self.command, stage, name))
        if stage == "inside the body":
            self.rfile.read(min(10, int(self.headers.get("content-length", 0))))
        elif stage != "before the head":
            self.read_body()
        if stage in (None, "after the commit", "inside the answer") and self.command != "GET":
            write.commits.append(name)
        answer = FAULTS[stage][name] if stage else DONE
        while answer is not None:
            answer = answer(self)

    do_GET = do_POST = do_PATCH = respond


class UnexpectedStatus(Exception):
    """All that a client made by openapi-python-client keeps."""

    def __init__(self, response):
        self.status_code, self.content = response.status_code, b""


def senders(http, resend_writes):
    hook = errhttp.araise_for_error if http.is_async else errhttp.raise_for_error
    settings = {"resend_writes": resend_writes, "attempts": 3}
    return {
        "Client": http.client(rules=errhttp.Rules(inspect_streams=True), **settings),
        "mount": http.mounted(**settings),
        "generated": http.mounted(**settings),
        "Transport": http.transported(**settings),
        "hook": http.plain(event_hooks={"response": [hook]}),
        "hook, then a poll": http.plain(event_hooks={"response": [hook]}),
        "plain": http.plain(),
    }


def is_visible(fault, sender):
    """Only `inspect_streams` raises for an event, and a plain client's exception names no hop but the last."""
    return ("event" not in fault or sender == "Client") and ("303" not in fault or sender != "plain")


def plan(dice, clients):
    for sender, loop, is_streamed, _ in itertools.product(clients, LOOPS, (False, True), range(ROUNDS)):
        if (sender, loop) == ("generated", "none"):
            continue  # nothing is left to ask
        if (sender, loop) == ("hook, then a poll", "none"):
            continue  # only a loop connects the poll's error with the write
        stages = dice.choices(STAGES, k=dice.randint(1, 6))
        faults = [(one, dice.choice([name for name in FAULTS[one] if is_visible(name, sender)])) for one in stages]
        yield Write(sender, loop, is_streamed, dice.choice(["POST", "PATCH"]), faults)
    for sender in clients:
        yield Write(sender, "retry", False, "POST", [("before the commit", name) for name in REFUSALS])


def timeout_for(write):
    return 0.05 if any(name == "hang" for _, name in write.faults) else 5


async def send(http, client, number, write):
    request = client.raw.build_request(write.method, f"/{number}", content=b"x" * 2000, timeout=timeout_for(write))
    response = await client.send(request, stream=write.is_streamed, follow_redirects=True)
    try:
        await http.read(response)
    finally:
        await done(response.aclose() if http.is_async else response.close())
    if write.sender == "generated" and not response.is_success:
        raise UnexpectedStatus(response)
    response.raise_for_status()
    if write.sender == "hook, then a poll":
        await client.get(f"/{number}/status")


def blocking(function):
    def call():
        with pytest.raises(StopIteration):
            function().send(None)

    return call


def strategies(policy, is_async):
    return (tenacity.AsyncRetrying if is_async else tenacity.Retrying)(
        retry=errhttp.retry_if_retryable(),
        wait=errhttp.wait_retry_after(),
        stop=tenacity.stop_after_attempt(4),
        sleep=(lambda seconds: done(None)) if is_async else (lambda seconds: None),
        reraise=True,
    )


LOOPS = {
    "none": lambda policy, is_async: lambda function: function(),
    "retry": lambda policy, is_async: lambda function: errhttp.retry(policy)(function)(),
    "retrying": lambda policy, is_async: policy.async_retrying() if is_async else policy.retrying(),
    "strategies": strategies,
}


def may_repeat(write, resend_writes):
    """The faults after which a setting knowingly sends a committed write again. The strategies follow the default."""
    if resend_writes == "failed" or write.loop == "strategies":
        return ("500", "502", "cut 500", "500 event")
    return ()


@pytest.mark.parametrize("resend_writes", ["refused", "failed", "always"])
async def test_never_twice_and_never_silently(http, server, resend_writes):
    dice = random.Random(f"{SEED} {http.library.__name__} {http.mode} {resend_writes}")
    clients, policy = senders(http, resend_writes), errhttp.Policy(resend_writes=resend_writes)
    server.RequestHandlerClass, server.writes = FaultyHandler, list(plan(dice, clients))
    for number, write in enumerate(server.writes):

        async def attempt(number=number, write=write):
            await send(http, clients[write.sender], number, write)

        try:
            await done(LOOPS[write.loop](policy, http.is_async)(attempt if http.is_async else blocking(attempt)))
        except (http.library.HTTPError, errhttp.Error, UnexpectedStatus) as exc:
            write.error = errhttp.from_exception(exc)
    check(server, resend_writes)


fern = each_of(Cohere)


@pytest.mark.parametrize("resend_writes", ["refused", "failed"])
async def test_never_twice_and_never_silently_in_a_fern_sdk(fern, server, resend_writes):
    dice = random.Random(f"{SEED} fern {fern.is_async} {resend_writes}")
    server.RequestHandlerClass, server.writes = FaultyHandler, list(plan(dice, ["Fern"] * 3))
    fern.connect(resend_writes=resend_writes, attempts=3).http.follow_redirects = True
    for number, write in enumerate(server.writes):
        fern.url, write.loop = f"{server.url}/{number}", "none"
        fern.client = fern.make_client()
        options = {"timeout": timeout_for(write), "retry_remote_protocol_errors": True}
        try:
            await done(fern.create(request_options=options))
        except Exception as exc:
            write.error = errhttp.from_exception(exc)
    await fern.close()
    check(server, resend_writes)


def check(server, resend_writes):
    failed = [write for write in server.writes if write.error is not None]
    assert [write for write in failed if write.commits and not write.error.may_have_landed] == []
    assert [write for write in server.writes if write.error is None and not write.commits] == []
    if resend_writes != "always":
        twice = [one for one in server.writes if set(one.commits[:-1]).difference(may_repeat(one, resend_writes))]
        assert twice == []
    # Neither giving up at once nor flagging everything passes.
    assert any(write.error is None and len(write.met) > 1 for write in server.writes)
    refused = [write for write in failed if all(name in REFUSALS for _, _, name in write.met)]
    assert {write.error.may_have_landed for write in refused} == {False}


async def test_a_plain_clients_status_error_shows_the_write_behind_it(http, server):
    server.script(reply(303, location="/result"), 503)
    response = await http.plain().post("/orders", follow_redirects=True)
    with pytest.raises(http.library.HTTPStatusError) as caught:
        response.raise_for_status()
    assert errhttp.from_exception(caught.value).may_have_landed
