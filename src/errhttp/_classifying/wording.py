"""Guess what an unlisted code or a message means from its words.

The text is reduced to stems, split into clauses, and searched for the terms in `_providers.vocabulary`. The first rule
in `_providers.signs` that matches those terms gives the meaning.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator

from .._providers import vocabulary as v
from .._providers.knowledge import Meaning
from .._providers.lookup import EVERYWHERE, Table
from .._providers.signs import SIGNS, Sign
from .._providers.vocabulary import Terms
from .._reading.names import words
from .._reading.prose import FULL_STOP, PAUSE, normalize, stems

_NEGATION_SCOPE = 7  # The number of words after a negation that it can apply to.
_BREAKS = v.CAUSE | {FULL_STOP, PAUSE}
_TERM_SETS = [terms for terms in vars(v).values() if isinstance(terms, frozenset)]
_TERMS = {term.lstrip(v.ABSENT + v.NEGATED) for terms in _TERM_SETS for term in terms}
# For each word, the length in words of the longest term that starts with it.
_MAX_TERM_WORDS = {term.split()[0]: term.count(" ") + 1 for term in sorted(_TERMS, key=lambda term: term.count(" "))}
_WORDS = {word for term in _TERMS for word in term.split() if len(word) > 2}


class Wording:
    """The vocabulary terms found in a text, both by clause and as one set."""

    def __init__(self, text: str) -> None:
        self.clauses = tuple(_clauses(stems(text)))
        self.terms: Terms = frozenset().union(*self.clauses)

    def has(self, terms: Terms) -> bool:
        return not terms.isdisjoint(self.terms)

    def matches(self, rule: Sign) -> bool:
        if rule.needs[0].isdisjoint(self.terms) or self.has(rule.unless) or (rule.also and not self.has(rule.also)):
            return False
        return any(all(not terms.isdisjoint(clause) for terms in rule.needs) for clause in self.clauses)

    def meaning(self, status: int | None) -> Meaning | None:
        """Return the meaning of the text as a message sent with this status."""
        if not self.terms:
            return None
        return next((rule.meaning for rule in _rules_for_messages(status) if self.matches(rule)), None)


@functools.lru_cache(maxsize=64)
def _rules_for_messages(status: int | None) -> list[Sign]:
    return [rule for rule in SIGNS if status in rule.prose]


def read_message(message: str) -> Wording:
    return Wording(normalize(message))


@functools.lru_cache(maxsize=1024)
def read_code(code: str) -> Wording:
    """Find the terms in a code. If the code is a URL, only its last segment is used."""
    name = re.split(r"[/#]", code.rstrip("/"))[-1]
    return Wording(" ".join(map(_split_run_together, words(name))))


@functools.lru_cache(maxsize=1024)
def code_meaning(code: str, status: int | None, provider: Table | None = None) -> Meaning | None:
    """Return the meaning of a code on this status, from the provider data or else from its words."""
    table = provider if provider and provider.meaning(code) else EVERYWHERE
    listed, wording = table.meaning(code), read_code(code)
    from_words = next((rule.meaning for rule in SIGNS if status in rule.code and wording.matches(rule)), None)
    if listed is None or from_words is None:
        return listed or from_words
    # In `forbidden.seat_limit_reached`, the listed part, `forbidden`, is less specific than the rest.
    says_more = listed.strength != "exact" and from_words.strength == "exact" and not table.lists(code)
    return from_words if says_more else listed


def _terms(tokens: list[str]) -> Iterator[tuple[int, str]]:
    """Yield the position and text of each punctuation token, and of each term that is not part of a longer one."""
    covered = 0
    for start, token in enumerate(tokens):
        if token in (FULL_STOP, PAUSE):
            yield start, token
        for end in range(min(start + _MAX_TERM_WORDS.get(token, 0), len(tokens)), max(start, covered), -1):
            if (term := " ".join(tokens[start:end])) in _TERMS:
                yield start, term
                covered = end
                break


def _split_run_together(word: str) -> str:
    """Insert spaces between words that have no separator, as in `RATELIMITEXCEEDED`."""
    if len(word) < 9 or _WORDS.issuperset(stems(word)):
        return word
    parts = _any_word().findall(word)
    return " ".join(parts) if len(parts) > 1 and len("".join(parts)) >= 0.7 * len(word) else word


@functools.cache
def _any_word() -> re.Pattern[str]:
    return re.compile("|".join(sorted(_WORDS, key=len, reverse=True)))


def _clauses(tokens: list[str]) -> Iterator[Terms]:
    """Yield the terms of each sentence, and separately those of any advice or condition in it ("upgrade to...").

    A term that is absent ("no credits"), negated or only advised gets the vocabulary's prefix for that case.
    """
    sentence: set[str] = set()
    advice: set[str] = set()
    prefix, scope_end = "", 0
    for position, term in _terms([*tokens, FULL_STOP]):
        if term in _BREAKS:
            yield frozenset(advice)
            advice, prefix, scope_end = set(), "", 0
        if term == FULL_STOP:
            yield frozenset(sentence if v.UNSPENT.isdisjoint(sentence) else ())
            sentence = set()
        elif advice or (term in v.ASIDE and position >= scope_end):
            advice.add(term if term in v.ASIDE else v.ADVISED + term)
        elif term in v.NO or term in v.NOT or (term in v.OR and prefix):
            prefix, scope_end = v.ABSENT if term in v.NO else prefix or v.NEGATED, position + _NEGATION_SCOPE
        elif term in v.YOU or position >= scope_end:
            sentence.add(term)
        else:
            sentence.add(prefix + term)
            scope_end = 0
