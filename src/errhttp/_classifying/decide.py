"""Choose the error class from the evidence in a response.

`decide` tries each function in `STEPS`, in the documented order of precedence, until one returns a verdict. Unless that
verdict comes from the user's rules or from an envelope, `_refine_limit` then checks whether it has confused a rate
limit with a quota, a billing error or a request that is too large.
"""

from __future__ import annotations

from .._errors.codes import (
    BillingWall,
    Conflict,
    EntitlementError,
    InsufficientCredits,
    PayloadTooLarge,
    RateLimited,
    RequestFailed,
    ServerError,
    UsageLimitReached,
    ValidationError,
    for_status,
)
from .._errors.records import WriteHint
from .._providers.catalog import KEY_IN_FLIGHT, RATE_LIMIT_PHRASES
from .._providers.contracts import BY_REASON
from .._providers.lookup import EVERYWHERE
from .._reading import waits
from .._reading.headers import should_retry
from .._reading.names import member, spellings, stem
from .evidence import VALIDATING, Evidence, Verdict
from .rules import class_for_code, class_for_status
from .wording import read_code

_SHORT_WAIT = 120
_KEY_IN_FLIGHT = {stem(code) for code in KEY_IN_FLIGHT}
_OVERRIDE_RATE_LIMIT = (BillingWall, EntitlementError, PayloadTooLarge)


def _read_prose(evidence: Evidence, status: int | None) -> Verdict | None:
    """Classify the message as if it came with `status`, by a provider's listed phrase or else by the vocabulary."""
    tables = filter(None, (evidence.provider, EVERYWHERE))
    listed = next(filter(None, (table.phrase(evidence.lowered, status) for table in tables)), None)
    meaning = listed or evidence.wording.meaning(status)
    if meaning is None:
        return None
    may_be_rate = meaning.strength == "cap" or (issubclass(meaning.error, BillingWall) and status in (429, None))
    if may_be_rate and _clears_soon(evidence):
        return Verdict(RateLimited, "phrase", words=meaning.words + evidence.wording.quote("later"))
    return Verdict(meaning.error, "phrase", meaning.retryable, meaning.strength == "generic", words=meaning.words)


def _refine_limit(verdict: Verdict, evidence: Evidence) -> Verdict:
    """Tell rate limits from quotas by the rest of the response, because providers use one code for both."""
    if verdict.is_cap:
        verdict = _refine_quota(verdict, evidence)
    if verdict.error is RateLimited:
        longer = _longer_limit(evidence)
        is_outranked = longer and longer.error is InsufficientCredits and verdict.basis == "header"
        return verdict if longer is None or is_outranked else longer
    phrases = tuple(phrase for phrase in RATE_LIMIT_PHRASES if phrase in evidence.lowered)
    if verdict.error is InsufficientCredits and phrases:
        return Verdict(RateLimited, "phrase", words=phrases)
    # The message corrects a code in two more cases: a quota for a short window, and a request that is too large.
    is_short = evidence.wording.has("SHORT_WINDOW") and not evidence.wording.has("LONG, LONG_UNIT")
    correction = {UsageLimitReached: RateLimited if is_short else None, ServerError: PayloadTooLarge}.get(verdict.error)
    from_prose = _read_prose(evidence, evidence.status) if correction else None
    return from_prose if from_prose and from_prose.error is correction else verdict


def _refine_quota(verdict: Verdict, evidence: Evidence) -> Verdict:
    """Decide whether a code that names a quota means a lasting limit, a rate limit or something else."""
    if evidence.status == 429 or (evidence.header_wait is not None and evidence.header_wait <= _SHORT_WAIT):
        return Verdict(RateLimited, verdict.basis, words=verdict.words)
    if _clears_soon(evidence):
        return Verdict(RateLimited, "phrase", words=evidence.wording.quote("later"))
    from_prose = _read_prose(evidence, evidence.status)
    if from_prose is None or from_prose.error is verdict.error or from_prose.is_generic:
        return verdict
    # The code says that this is a quota, so the message makes it a rate limit only by naming a short window.
    is_short_rate = from_prose.error is RateLimited and evidence.wording.has("SHORT")
    overrides = is_short_rate or issubclass(from_prose.error, (*_OVERRIDE_RATE_LIMIT, ValidationError))
    return from_prose if overrides else verdict


def _longer_limit(evidence: Evidence) -> Verdict | None:
    """Return a different verdict if an apparent rate limit will not clear after a short wait."""
    facts = evidence.facts
    # A window named in a field of the body takes precedence over the message.
    if _names_window(facts.windows, "LONG, LONG_UNIT"):
        return Verdict(UsageLimitReached, "body")
    if _names_window(facts.windows, "SHORT, SHORT_UNIT"):
        return None
    if _names_window(waits.spent_names(facts.headers), "LONG, LONG_UNIT") and not _clears_soon(evidence):
        return Verdict(UsageLimitReached, "header")
    from_prose = _read_prose(evidence, 429)
    overrides = _OVERRIDE_RATE_LIMIT if (evidence.status or 400) < 500 else PayloadTooLarge
    return from_prose if from_prose and issubclass(from_prose.error, overrides) else None


def _names_window(names: list[str], window: str) -> bool:
    return any(read_code(name[:200]).has(window) for name in names[:20])


def _clears_soon(evidence: Evidence) -> bool:
    wait = waits.longest(evidence.header_wait, evidence.facts.wait)
    if wait is None:
        wait = waits.asked_in_prose(evidence.lowered)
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
    """Prefer a billing or entitlement code, because providers send those together with a general rate-limit code."""
    verdicts = _from_codes(evidence, "exact") + _from_codes(evidence, "cap")
    billing = (one for one in verdicts if issubclass(one.error, (BillingWall, EntitlementError)) and not one.is_cap)
    return next(billing, verdicts[0] if verdicts else None)


def by_headers(evidence: Evidence) -> Verdict | None:
    headers = evidence.facts.headers
    if evidence.status in (409, 422) and headers.get("transient-error", "").lower() == "true":
        return Verdict(Conflict, "header", retryable=True)
    if evidence.status != 403 or any(one.basis != "status" for one in _from_codes(evidence, "broad")):
        return None
    return Verdict(RateLimited, "header") if evidence.header_wait is not None or waits.spent_limit(headers)[0] else None


def by_message(evidence: Evidence) -> Verdict | None:
    """Use the message only if it adds to a broad code or the status, so that `basis` shows when it mattered."""
    fallback = by_broad_code(evidence) or by_status(evidence)
    if fallback and fallback.error is RateLimited:
        # A code such as `query_limit_exceeded` only suggests a rate limit, and the message may describe a size limit
        # instead. `_refine_limit` handles whatever else the message says.
        may_be_size = fallback.is_generic and evidence.status in VALIDATING
        verdict = _read_prose(evidence, evidence.status) if may_be_size else None
        return verdict if verdict and verdict.error is ValidationError else None
    verdict = _read_prose(evidence, evidence.usual_status)
    if verdict is None or fallback is None or (fallback.is_generic and fallback.error is RequestFailed):
        return verdict  # A code such as "unknown_error" carries no information.
    adds_nothing = verdict.is_generic or (verdict.error is fallback.error and verdict.retryable is None)
    return None if adds_nothing or (fallback.retryable is False and verdict.is_retryable) else verdict


def by_broad_code(evidence: Evidence) -> Verdict | None:
    verdicts = _from_codes(evidence, "broad")
    return next((one for one in verdicts if one.basis != "status"), verdicts[0] if verdicts else None)


def by_status(evidence: Evidence) -> Verdict | None:
    """Use the status, or a generic code if there is no status."""
    if evidence.status is None:
        return next(iter(_from_codes(evidence, "generic")), None)
    return Verdict(for_status(evidence.status), "status")


STEPS = (by_rules, by_envelope, by_exact_code, by_headers, by_message, by_broad_code, by_status)


def decide(evidence: Evidence) -> Verdict:
    for step in STEPS:
        if verdict := step(evidence):
            return verdict if step in (by_rules, by_envelope) else _refine_limit(verdict, evidence)
    named = evidence.facts.status  # An uncommon status in the body is the last resort.
    return Verdict(for_status(named), "status") if named else Verdict(RequestFailed, "body", is_generic=True)


def _from_codes(evidence: Evidence, strength: str) -> list[Verdict]:
    """Return a verdict for each code whose meaning has this strength."""
    verdicts = []
    for code in evidence.codes:
        if (meaning := code.meaning) is None or meaning.strength != strength:
            continue
        error = meaning.error
        if code.text in BY_REASON and evidence.facts.envelopes:
            reason = str(member(evidence.facts.envelopes[-1], "reason"))
            error = BY_REASON[code.text].get(reason.partition(":")[0], error)
        basis = "status" if strength == "broad" and evidence.repeats_status(code.text) else code.basis
        # A word such as "busy" or "timeout" in an unlisted code may describe anything, such as a step of a failed job.
        is_generic = strength == "generic" or (strength == "broad" and bool(meaning.words) and not evidence.provider)
        verdicts.append(Verdict(error, basis, meaning.retryable, is_generic, strength == "cap", meaning.words))
    return verdicts


def write_hint(verdict: Verdict, evidence: Evidence) -> WriteHint | None:
    """Return what the body says about a write, beyond what its status and its class say. `writes` acts on it."""
    facts = evidence.facts
    if not (verdict.is_retryable or facts.retryable):
        if issubclass(verdict.error, Conflict) and evidence.wording.has("ALREADY_STARTED"):
            return "under_way"  # errhttp does not retry this, but an SDK that retries every 409 must not either
        # GraphQL leaves out `data` only if the request failed before it was executed.
        root = facts.envelopes[0] if facts.envelopes else {}
        is_graphql = root.keys() - {"extensions"} == {"errors"} and evidence.http_status not in range(201, 300)
        return "refused" if is_graphql and (evidence.status or 0) < 500 else None

    def says(items: str) -> bool:
        return evidence.wording.has(items) or any(read_code(code.text).has(items) for code in evidence.codes)

    has_key_code = any(_KEY_IN_FLIGHT.intersection(spellings(code.text)) for code in evidence.codes)
    if issubclass(verdict.error, Conflict) and (verdict.basis == "header" or has_key_code or says("IDEMPOTENCY")):
        return "in_flight"
    if not (verdict.words or verdict.basis == "status") or facts.retryable or should_retry(facts.headers):
        return None  # The user, a documented code or the server itself says that the request may be sent again.
    if verdict.error is RateLimited or not verdict.words:
        # A rate limit or a 5xx often mentions unrelated work, as in "upgrade in progress" or "3 jobs are running".
        is_limit = evidence.wording.has("LIMIT, THROTTLED, TOO_MANY, CONCURRENT")
        return "under_way" if says("ALREADY_STARTED, still (running|processing)") and not is_limit else None
    # Only the wording made this error retryable, so any hint that the request had an effect counts.
    if says("MAY_HAVE_BEGUN"):
        return "under_way"
    return "unknown" if says("FAULT, UNEXPECTED, TIMED_OUT") and not says("LOCK_HELD") else None
