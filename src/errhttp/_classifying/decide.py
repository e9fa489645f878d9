"""Choose the error class from the evidence in a response.

`decide` tries each function in `STEPS`, in the documented order of precedence, until one returns a verdict. Unless that
verdict comes from the user's rules or from an envelope, `_refine_limit` then checks whether it has confused a rate
limit with a quota or a billing error.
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
    UsageLimitReached,
    ValidationError,
    for_status,
)
from .._providers.catalog import RATE_LIMIT_PHRASES
from .._providers.contracts import BY_REASON
from .._providers.knowledge import Meaning
from .._providers.lookup import EVERYWHERE
from .._providers.vocabulary import CONCURRENT, LONG, LONG_UNIT, SHORT, SHORT_UNIT, Terms
from .._reading import waits
from .._reading.names import member
from .evidence import VALIDATING, Evidence, Verdict
from .rules import class_for_code, class_for_status
from .wording import read_code

_SHORT_WAIT = 120
_OVERRIDE_RATE_LIMIT = (BillingWall, EntitlementError, PayloadTooLarge)


def _read_prose(evidence: Evidence, status: int | None) -> Verdict | None:
    """Classify the message as if it came with `status`, by a provider's listed phrase or else by the vocabulary."""
    tables = filter(None, (evidence.provider, EVERYWHERE))
    error = next(filter(None, (table.phrase(evidence.lowered, status) for table in tables)), None)
    meaning = Meaning(error) if error else evidence.wording.meaning(status)
    if meaning is None:
        return None
    may_be_rate = meaning.strength == "cap" or (issubclass(meaning.error, BillingWall) and status in (429, None))
    if may_be_rate and _clears_soon(evidence):
        return Verdict(RateLimited, "phrase")
    return Verdict(meaning.error, "phrase", meaning.retryable, meaning.strength == "generic")


def _refine_limit(verdict: Verdict, evidence: Evidence) -> Verdict:
    """Tell rate limits from quotas by the rest of the response, because providers use one code for both."""
    if verdict.is_cap:
        verdict = _refine_quota(verdict, evidence)
    if verdict.error is RateLimited:
        longer = _longer_limit(evidence)
        is_outranked = longer and longer.error is InsufficientCredits and verdict.basis == "header"
        return verdict if longer is None or is_outranked else longer
    if verdict.error is UsageLimitReached and _is_short_window(evidence):
        return Verdict(RateLimited, "phrase")
    if verdict.error is InsufficientCredits and any(phrase in evidence.lowered for phrase in RATE_LIMIT_PHRASES):
        return Verdict(RateLimited, "phrase")
    return verdict


def _refine_quota(verdict: Verdict, evidence: Evidence) -> Verdict:
    """Decide whether a code that names a quota means a lasting limit, a rate limit or something else."""
    if evidence.status == 429 or (evidence.header_wait is not None and evidence.header_wait <= _SHORT_WAIT):
        return Verdict(RateLimited, verdict.basis)
    if _clears_soon(evidence):
        return Verdict(RateLimited, "phrase")
    from_prose = _read_prose(evidence, evidence.status)
    if from_prose is None or from_prose.error is verdict.error or from_prose.is_generic:
        return verdict
    # The code says that this is a quota, so the message makes it a rate limit only by naming a short window.
    is_short_rate = from_prose.error is RateLimited and evidence.wording.has(SHORT)
    overrides = is_short_rate or issubclass(from_prose.error, (*_OVERRIDE_RATE_LIMIT, ValidationError))
    return from_prose if overrides else verdict


def _longer_limit(evidence: Evidence) -> Verdict | None:
    """Return a different verdict if an apparent rate limit will not clear after a short wait."""
    facts = evidence.facts
    # A window named in a field of the body takes precedence over the message.
    if _names_window(facts.windows, LONG | LONG_UNIT):
        return Verdict(UsageLimitReached, "body")
    if _names_window(facts.windows, SHORT | SHORT_UNIT):
        return None
    if _names_window(waits.spent_names(facts.headers), LONG | LONG_UNIT) and not _clears_soon(evidence):
        return Verdict(UsageLimitReached, "header")
    from_prose = _read_prose(evidence, 429) if (evidence.status or 400) < 500 else None
    return from_prose if from_prose and issubclass(from_prose.error, _OVERRIDE_RATE_LIMIT) else None


def _names_window(names: list[str], window: Terms) -> bool:
    return any(read_code(name[:200]).has(window) for name in names[:20])


def _is_short_window(evidence: Evidence) -> bool:
    """Whether the message names a limit of seconds, minutes or an hour, and no longer one."""
    from_prose = _read_prose(evidence, evidence.status)
    is_short = evidence.wording.has(SHORT - CONCURRENT) and not evidence.wording.has(LONG | LONG_UNIT)
    return is_short and from_prose is not None and from_prose.error is RateLimited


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
    if fallback and fallback.is_generic and fallback.error is RequestFailed:
        return verdict  # A code such as "unknown_error" carries no information.
    if verdict and fallback and (verdict.is_generic or (verdict.error is fallback.error and verdict.retryable is None)):
        return None
    return verdict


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
        if code.meaning is None or code.meaning.strength != strength:
            continue
        error = code.meaning.error
        if code.text in BY_REASON and evidence.facts.envelopes:
            reason = str(member(evidence.facts.envelopes[-1], "reason"))
            error = BY_REASON[code.text].get(reason.partition(":")[0], error)
        basis = "status" if strength == "broad" and evidence.repeats_status(code.text) else code.basis
        # A word such as "busy" or "timeout" in an unlisted code may describe anything, such as a step of a failed job.
        is_guess = strength == "broad" and not (evidence.provider or EVERYWHERE.meaning(code.text))
        is_generic = strength == "generic" or is_guess
        verdicts.append(Verdict(error, basis, code.meaning.retryable, is_generic, is_cap=strength == "cap"))
    return verdicts
