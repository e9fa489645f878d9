"""Which signal wins. Each step gives a verdict or passes, and `STEPS` is the documented order."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from .._errors.codes import (
    BillingWall,
    Conflict,
    EntitlementError,
    InsufficientCredits,
    PayloadTooLarge,
    RateLimited,
    RequestFailed,
    UsageLimitReached,
    ValidationError,
    for_status,
)
from .._providers.contracts import BY_REASON
from .._providers.knowledge import Meaning
from .._providers.lookup import EVERYWHERE
from .._providers.models import NOT_WALLS
from .._providers.vocabulary import CONCURRENT, LONG, LONG_UNIT, SHORT, SHORT_UNIT, Terms
from .._reading import waits
from .._reading.names import member
from .evidence import VALIDATING, Code, Evidence, Verdict
from .rules import class_for_code, class_for_status
from .wording import read_code

_SHORT_WAIT = 120
_NO_RATE_LIMITS = (BillingWall, EntitlementError, PayloadTooLarge)


def by_prose(evidence: Evidence, status: int | None) -> Verdict | None:
    """What the message says on this status: a provider's fixed phrase, or else its words."""
    if not evidence.rules.phrases:
        return None
    tables = filter(None, (evidence.own, EVERYWHERE))
    error = next(filter(None, (table.phrase(evidence.prose, status) for table in tables)), None)
    meaning = Meaning(error) if error else evidence.wording.meaning(status)
    if meaning is None:
        return None
    may_be_rate = meaning.strength == "cap" or (issubclass(meaning.error, BillingWall) and status in (429, None))
    if may_be_rate and _clears_soon(evidence):
        return Verdict(RateLimited, "phrase")
    return Verdict(meaning.error, "phrase", meaning.retryable, meaning.strength == "generic")


def which_limit(verdict: Verdict, evidence: Evidence) -> Verdict:
    """Providers use one code for every window, so whatever else the response says may turn one into the other."""
    if verdict.is_cap:
        verdict = _cap(verdict, evidence)
    if verdict.error is RateLimited:
        longer = _longer_limit(evidence)
        is_outranked = longer and longer.error is InsufficientCredits and verdict.basis == "header"
        return verdict if longer is None or is_outranked else longer
    if verdict.error is UsageLimitReached and _is_short_window(evidence):
        return Verdict(RateLimited, "phrase")
    if verdict.error is InsufficientCredits and evidence.rules.phrases:
        lowered = evidence.prose.lower()
        return Verdict(RateLimited, "phrase") if any(wording in lowered for wording in NOT_WALLS) else verdict
    return verdict


def _cap(verdict: Verdict, evidence: Evidence) -> Verdict:
    if evidence.status == 429 or (evidence.asked is not None and evidence.asked <= _SHORT_WAIT):
        return Verdict(RateLimited, verdict.basis)
    if _clears_soon(evidence):
        return Verdict(RateLimited, "phrase")
    said = by_prose(evidence, evidence.status)
    if said is None or said.error is verdict.error or said.is_generic:
        return verdict
    # "Request limit exceeded" names no window, and the code has already said that this one is a quota.
    is_passing = said.error is RateLimited and evidence.wording.has(SHORT)
    return said if is_passing or issubclass(said.error, (*_NO_RATE_LIMITS, ValidationError)) else verdict


def _longer_limit(evidence: Evidence) -> Verdict | None:
    facts = evidence.facts
    # A window that the body names is not overruled by prose.
    if _names(facts.windows, LONG | LONG_UNIT):
        return Verdict(UsageLimitReached, "body")
    if _names(facts.windows, SHORT | SHORT_UNIT):
        return None
    if _names(waits.spent_names(facts.headers), LONG | LONG_UNIT) and not _clears_soon(evidence):
        return Verdict(UsageLimitReached, "header")
    said = by_prose(evidence, 429) if (evidence.status or 400) < 500 else None
    return said if said and issubclass(said.error, _NO_RATE_LIMITS) else None


def _names(names: list[str], window: Terms) -> bool:
    return any(read_code(name[:200]).has(window) for name in names[:20])


def _is_short_window(evidence: Evidence) -> bool:
    """Whether the message names a limit of seconds, minutes or an hour, and no longer one."""
    said = by_prose(evidence, evidence.status)
    is_short = evidence.wording.has(SHORT - CONCURRENT) and not evidence.wording.has(LONG | LONG_UNIT)
    return is_short and said is not None and said.error is RateLimited


def _clears_soon(evidence: Evidence) -> bool:
    wait = waits.longest(evidence.asked, evidence.facts.wait)
    if wait is None and evidence.rules.phrases:
        wait = waits.asked_in_prose(evidence.prose.lower())
    return wait is not None and wait <= _SHORT_WAIT


def by_rules(evidence: Evidence) -> Verdict | None:
    rules = evidence.rules
    error = next(filter(None, (class_for_code(rules, code.text) for code in evidence.codes)), None)
    error = error or class_for_status(rules, evidence.http_status or evidence.status or evidence.facts.status)
    return Verdict(error, "rule") if error else None


def by_envelope(evidence: Evidence) -> Verdict | None:
    error = evidence.envelope.error if evidence.envelope else None
    return Verdict(error, "body") if error else None


def by_exact_code(evidence: Evidence) -> Verdict | None:
    """Of several codes, a wall goes first: providers send one beside a general rate-limit code."""
    verdicts = list(_from_codes(evidence, "exact")) + list(_from_codes(evidence, "cap"))
    walls = (one for one in verdicts if issubclass(one.error, (BillingWall, EntitlementError)) and not one.is_cap)
    return next(walls, verdicts[0] if verdicts else None)


def by_headers(evidence: Evidence) -> Verdict | None:
    headers = evidence.facts.headers
    if evidence.status in (409, 422) and headers.get("transient-error", "").lower() == "true":
        return Verdict(Conflict, "header", retryable=True)
    if evidence.status != 403 or any(one.basis != "status" for one in _from_codes(evidence, "broad")):
        return None
    return Verdict(RateLimited, "header") if evidence.asked is not None or waits.spent_limit(headers)[0] else None


def by_message(evidence: Evidence) -> Verdict | None:
    """Only where it says more than a broad code or the status does, so that `basis` tells when prose mattered."""
    usual = by_broad_code(evidence) or by_status(evidence)
    if usual and usual.error is RateLimited:
        return _limit_on_one_request(usual, evidence)  # `which_limit` reads the rest of the message
    verdict = by_prose(evidence, evidence.stands_for)
    if usual and usual.is_generic and usual.error is RequestFailed:
        return verdict  # "unknown_error" says nothing at all
    if verdict and usual and (verdict.is_generic or (verdict.error is usual.error and verdict.retryable is None)):
        return None
    return verdict


def _limit_on_one_request(usual: Verdict, evidence: Evidence) -> Verdict | None:
    """A code such as `query_limit_exceeded` only hints at a rate, and the message may tell of a size instead."""
    said = by_prose(evidence, evidence.status) if usual.is_generic and evidence.status in VALIDATING else None
    return said if said and said.error is ValidationError else None


def by_broad_code(evidence: Evidence) -> Verdict | None:
    verdicts = list(_from_codes(evidence, "broad"))
    return next((one for one in verdicts if one.basis != "status"), verdicts[0] if verdicts else None)


def by_status(evidence: Evidence) -> Verdict | None:
    """Where there is no status, a generic code stands in for one."""
    if evidence.status is None:
        return next(_from_codes(evidence, "generic"), None)
    return Verdict(for_status(evidence.status), "status")


STEPS: tuple[Callable[[Evidence], Verdict | None], ...] = (
    by_rules,
    by_envelope,
    by_exact_code,
    by_headers,
    by_message,
    by_broad_code,
    by_status,
)


def decide(evidence: Evidence) -> Verdict:
    for step in STEPS:
        if verdict := step(evidence):
            return verdict if step in (by_rules, by_envelope) else which_limit(verdict, evidence)
    named = evidence.facts.status  # an unlikely one, which counts where nothing else does
    return Verdict(for_status(named), "status") if named else Verdict(RequestFailed, "body", is_generic=True)


def _from_codes(evidence: Evidence, strength: str) -> Iterator[Verdict]:
    return (_from_code(code, evidence) for code in evidence.codes if code.meaning and code.meaning.strength == strength)


def _from_code(code: Code, evidence: Evidence) -> Verdict:
    assert code.meaning is not None
    error, strength = code.meaning.error, code.meaning.strength
    if code.text in BY_REASON and evidence.facts.envelopes:
        reason = str(member(evidence.facts.envelopes[-1], "reason"))
        error = BY_REASON[code.text].get(reason.partition(":")[0], error)
    is_echo = strength == "broad" and evidence.repeats_status(code.text)
    # Words such as "busy" or "timeout" in an unlisted code may be about anything, such as a step of a failed job.
    is_generic = strength == "generic" or (strength == "broad" and not (evidence.own or EVERYWHERE.meaning(code.text)))
    return Verdict(error, "status" if is_echo else code.basis, code.meaning.retryable, is_generic, strength == "cap")
