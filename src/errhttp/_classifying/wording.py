"""Guess what an unlisted code or a message means from its words.

The text is reduced to stems, split into clauses, and searched for the terms in `_providers.vocabulary`. The first rule
in `_providers.wording_rules` that matches those terms gives the meaning.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from dataclasses import replace

from .._providers.knowledge import Meaning, Rule
from .._providers.lookup import EVERYWHERE, Table
from .._providers.vocabulary import ABSENT, ADVISED, GROUPS, NEGATED, Terms, terms
from .._providers.wording_rules import RULES
from .._reading.names import words
from .._reading.prose import FULL_STOP, PAUSE, as_written, normalize, stems

_NEGATION_SCOPE = 7  # The number of words after a negation that it can apply to.
_BREAKS = terms("CONJUNCTION") | {FULL_STOP, PAUSE}
_LISTS = [*GROUPS, *(text for rule in RULES for text in (*rule.needs, rule.also, rule.unless))]
_TERMS = {term.rpartition(":")[2] for term in frozenset().union(*map(terms, _LISTS))}
# For each word, the length in words of the longest term that starts with it.
_MAX_TERM_WORDS = {term.split()[0]: term.count(" ") + 1 for term in sorted(_TERMS, key=lambda term: term.count(" "))}
_WORDS = {word for term in _TERMS for word in term.split() if len(word) > 2}


class Wording:
    """The vocabulary terms found in a text, both by clause and as one set."""

    def __init__(self, text: str, *, is_code: bool = False) -> None:
        self._text, self._is_code = text, is_code
        self._clauses = tuple(_clauses(stems(text if is_code else normalize(text))))
        self._terms: Terms = frozenset().union(*self._clauses)

    def has(self, items: str) -> bool:
        """Whether the text has any item of a list in the vocabulary's notation."""
        return not terms(items).isdisjoint(self._terms)

    def quote(self, items: str) -> tuple[str, ...]:
        """Return the text's own words for the items of a list that it has."""
        return as_written(terms(items) & self._terms, self._text)

    def _matched(self, rule: Rule) -> Terms:
        """Return the terms by which the text matches a rule, or none if it does not match."""
        if self.has(rule.needs[0]) and not self.has(rule.unless) and (self.has(rule.also) or not rule.also):
            for clause in self._clauses:
                if all(found := [terms(items) & clause for items in rule.needs]):
                    return (terms(rule.also) & self._terms).union(*found)
        return frozenset()

    def meaning(self, status: int | None) -> Meaning | None:
        """Return the meaning of the text when it is sent with this status, including the words that decided."""
        for rule in _rules_for(status, self._is_code) if self._terms else ():
            if found := self._matched(rule):
                return replace(rule.meaning, words=as_written(found, self._text))
        return None


@functools.lru_cache(maxsize=128)
def _rules_for(status: int | None, is_code: bool) -> list[Rule]:
    return [rule for rule in RULES if status in (rule.codes if is_code else rule.on)]


@functools.lru_cache(maxsize=1024)
def read_code(code: str) -> Wording:
    """Find the terms in a code. If the code is a URL, only its last segment is used."""
    name = re.split(r"[/#]", code.rstrip("/"))[-1]
    return Wording(" ".join(map(_split_run_together, words(name))), is_code=True)


@functools.lru_cache(maxsize=1024)
def code_meaning(code: str, status: int | None, provider: Table | None = None) -> Meaning | None:
    """Return the meaning of a code on this status, from the provider data or else from its words."""
    table = provider if provider and provider.meaning(code) else EVERYWHERE
    listed, from_words = table.meaning(code), read_code(code).meaning(status)
    if listed is None or from_words is None:
        return listed or from_words
    # In `forbidden.seat_limit_reached`, the listed part, `forbidden`, is less specific than the rest.
    says_more = listed.strength != "exact" and from_words.strength == "exact" and not table.lists(code)
    return from_words if says_more else listed


def _find_terms(tokens: list[str]) -> Iterator[tuple[int, str]]:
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
    for position, term in _find_terms([*tokens, FULL_STOP]):
        if term in _BREAKS:
            yield frozenset(advice)
            advice, prefix, scope_end = set(), "", 0
        if term == FULL_STOP:
            yield frozenset(sentence if terms("NOT_SPENT").isdisjoint(sentence) else ())
            sentence = set()
        elif advice or (term in terms("ADVICE") and position >= scope_end):
            advice.add(term if term in terms("ADVICE") else ADVISED + term)
        elif term in terms("NO, NOT") or (term in terms("OR") and prefix):
            prefix, scope_end = ABSENT if term in terms("NO") else prefix or NEGATED, position + _NEGATION_SCOPE
        elif term in terms("YOU") or position >= scope_end:
            sentence.add(term)
        else:
            sentence.add(prefix + term)
            scope_end = 0
