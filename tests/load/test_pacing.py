"""The pacing rule by itself, and then at work on real sockets."""

import math
import threading
import time
from dataclasses import replace

import pytest
from loopback import OK, reply

import errhttp
from errhttp._load import budget, pacing
from errhttp._load.pacing import Pace

FOUND = Pace(rate=50, is_limit_found=True, round=3, cut_at=0, accepted=40)


def refused(pace, now, times=1, *, wait=None, is_limit=True, sent_in=None):
    for _ in range(times):
        pace, _ = pacing.refuse(
            pace, now, sent_in=sent_in or pace.round, wait=wait, is_limit=is_limit, was_paused=False, took=0
        )
    return pace


def accepted(pace, now):
    return pacing.accept(pace, now)[0]


def test_pacing_starts_once_refusals_lead_successes():
    assert not refused(Pace(), 0, pacing.REFUSAL_THRESHOLD - 1).is_paced
    assert refused(Pace(), 0, pacing.REFUSAL_THRESHOLD).rate == pacing.FIRST_RATE
    pace = Pace()
    for now in range(100):
        pace = accepted(refused(pace, now), now)
    assert not pace.is_paced


def test_503s_are_paced_only_beside_a_recent_success():
    assert not refused(Pace(), 0, 100, is_limit=False).is_paced
    assert not refused(accepted(Pace(), 0), 5, 100, is_limit=False).is_paced
    assert refused(accepted(Pace(), 0), 0.5, pacing.REFUSAL_THRESHOLD, is_limit=False).is_paced


def test_turns_are_spaced_and_an_idle_queue_saves_none_up():
    pace, left = pacing.take_turn(Pace(rate=4), 100)
    assert (left, pacing.take_turn(pace, 100.1)) == (0, (pace, pytest.approx(0.15)))
    pace, left = pacing.take_turn(pace, 500)
    assert (left, pacing.delay(pace, 500)) == (0, 0.25)


def test_the_rate_grows_fast_until_the_limit_is_found():
    assert accepted(Pace(rate=50), 1).rate == 50 + pacing.SLOW_START
    assert accepted(FOUND, 1).rate == 50 + pacing.INCREASE
    assert accepted(replace(FOUND, longest_wait=60), 60).rate == 50 + pacing.INCREASE
    assert not accepted(replace(FOUND, rate=pacing.UNLIMITED), 1).is_paced


def test_a_round_of_refusals_makes_one_cut():
    pace = refused(FOUND, 1)
    assert pace.rate == 50 * pacing.DECREASE
    assert refused(accepted(pace, 1), 1, sent_in=FOUND.round).rate == pace.rate


def test_a_cut_goes_by_what_got_through():
    assert refused(replace(FOUND, accepted=5), 1).rate == 2 * 5 * pacing.DECREASE
    assert refused(replace(FOUND, accepted=1), 100).rate == pacing.DECREASE


def test_a_shut_window_is_probed_and_costs_no_rate():
    shut = replace(FOUND, accepted=0)
    delays = [pacing.delay(refused(shut, now), now) for now in (0.1, 0.2, 0.4, 5)]
    assert (delays, refused(shut, 5).rate) == (pytest.approx([0.1, 0.2, 0.4, 1]), 50)


def test_cuts_that_do_not_help_are_undone_and_the_doubt_is_bounded():
    pace = refused(replace(FOUND, best_rate=200, refusal_threshold=2 * pacing.REFUSAL_THRESHOLD), 1)
    assert (pace.rate, pace.is_limit_found, pace.refusal_threshold) == (200, False, 2 * pacing.REFUSAL_THRESHOLD)


@pytest.mark.parametrize(
    ("pace", "wait", "is_limit", "delay"),
    [(Pace(), 30, True, 30), (Pace(), 30, False, 0), (FOUND, 30, False, 30), (FOUND, 1, True, 0)],
    ids=["a limit", "an outage", "shedding", "the least that the header can say"],
)
def test_which_waits_bind_every_call(pace, wait, is_limit, delay):
    assert pacing.delay(refused(pace, 1, wait=wait, is_limit=is_limit), 1) == delay


@pytest.mark.parametrize("limit", [0.5, 5, 50, 500])
def test_the_rule_keeps_near_a_steady_limit(limit):
    pace, now, tokens, sent, through = refused(Pace(), 0, pacing.REFUSAL_THRESHOLD), 0.0, 1.0, 5000, 0
    for _ in range(sent):
        left = pacing.delay(pace, now)
        now, tokens = now + left, min(max(2, limit / 10), tokens + left * limit)
        pace, _ = pacing.take_turn(pace, now)
        pace = accepted(pace, now) if tokens >= 1 else refused(pace, now)
        through, tokens = through + (tokens >= 1), tokens - (tokens >= 1)
    assert (through / now > 0.8 * limit, sent / through < 1.7) == (True, True), (through / now, sent / through)


def test_the_budget_refills_with_time_and_with_successes():
    empty = budget.Budget(tokens=0, filled_at=0)
    assert not budget.spend(empty, 0, client_id=1, is_only_call=False)[1]
    assert budget.spend(empty, 1 / budget.PER_SECOND, client_id=1, is_only_call=False)[1]
    assert budget.earn(empty, 0)[0].tokens == budget.PER_SUCCESS
    assert budget.refill(empty, math.inf).tokens == budget.CAPACITY


def test_lone_calls_of_several_clients_are_a_crowd():
    spent, may = budget.spend(budget.Budget(tokens=0, filled_at=0), 0, client_id=1, is_only_call=True)
    assert (may, budget.spend(spent, 0, client_id=2, is_only_call=True)[1]) == (True, False)


def slowapi(limit):
    return reply(429, {"error": f"Rate limit exceeded: {limit}"})


async def test_a_named_window_is_waited_out(http, server, clock):
    server.script(lambda handler: OK if clock.now >= 60 else slowapi("5 per 1 minute"))
    assert ((await http.client().get("/")).status_code, server.count, clock.now <= 62) == (200, 2, True)


@pytest.mark.parametrize(
    ("limit", "settings"),
    [("5 per 1 minute", {"max_wait": 30}), ("5 per 1 minute", {"deadline": 30}), ("20 per 1 day", {})],
)
def test_a_window_that_is_too_long_is_reported_soon(server, clock, limit, settings):
    server.script(slowapi(limit))
    with errhttp.Client(**settings) as client, pytest.raises(errhttp.Error) as caught:
        client.get(server.url)
    assert (caught.value.status, clock.now < 10) == (429, True)


@pytest.mark.parametrize("status", [429, 503])
async def test_calls_go_on_while_others_get_through(small_crowd, server, status):
    """Plain retries with so short a backoff would all be spent in a moment."""
    lock, next_at = threading.Lock(), [0.0]

    def limited(handler):
        with lock:
            if time.monotonic() < next_at[0]:
                return status
            next_at[0] = time.monotonic() + 0.02
            return OK

    server.script(limited)
    client = small_crowd.connect(4, settings={"backoff": 0.002})
    assert await small_crowd.gather(12, client.get, "/") == [200] * 12


async def test_an_origin_that_is_down_is_reported_with_few_retries(small_crowd, server, monkeypatch):
    monkeypatch.setattr(budget, "_REFILL_CHECK", 0.02)
    server.script(503)
    client, started = small_crowd.connect(5, settings={"backoff": 0.01}), time.monotonic()
    assert await small_crowd.gather(40, client.get, "/") == [503] * 40
    lone_callers = 4  # the last call that is left keeps its retries
    assert server.count <= 40 + budget.CAPACITY + budget.PER_SECOND * (time.monotonic() - started) + lone_callers
