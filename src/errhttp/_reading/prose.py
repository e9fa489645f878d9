"""Reduce an error message to word stems that the vocabulary can match, leaving out any input that it quotes."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable

from .names import LATIN_WORD
from .waits import WAIT_IN_PROSE

FULL_STOP, PAUSE = ".", ","

# Chinese is written without spaces, so each character is treated as a word.
_TOKEN = re.compile(rf"{LATIN_WORD}|[\u4e00-\u9fff]|[.!?](?!\w)|[;\n。；！,:，：]| - ")  # noqa: RUF001
_PUNCTUATION = {**dict.fromkeys(".!?;\n。；！", FULL_STOP), **dict.fromkeys((*",:，：", " - "), PAUSE)}  # noqa: RUF001
_FILLERS = frozenset(("a", "an", "the", "is", "are", "was", "were", "be", "been", "one", "s", "currently", "yet"))
_IRREGULAR = {"has": "have", "had": "have", "licence": "license", "exceeds": "over"}
# These endings carry meaning: "rate limited" says that a limit was hit, and "minutes" may be a unit that a plan sells.
_UNSTEMMED = {"limited", "ratelimited", "seconds", "minutes", "hours", "days", "weeks", "months", "rights", "running"}
_UNSTEMMED |= {"finished", "initializing", "restarting", "accounting"}


def _compiled(*rewrites: tuple[str, str]) -> list[tuple[re.Pattern[str], str]]:
    return [(re.compile(pattern, re.IGNORECASE), replacement) for pattern, replacement in rewrites]


_QUOTED = r"""(?<!\w)(?:'[^']{0,300}'(?!\w)|"[^"]{0,300}"|`[^`]{0,300}`|“[^”]{0,300}”|「[^」]{0,300}」)"""
_COMPLAINT = r"invalid|unknown|unexpected|unrecogni[sz]ed|unsupported|not a valid|no such"
_ECHOED_INPUT = _compiled(
    # Assume that quoted text is the caller's input, unless it names a credential or the limit that was hit.
    (rf"(\b(?:limit|metric) {_QUOTED}|\W(?:x-)?(?:api.?key|access.?token)\W)|{_QUOTED}", r" \1 "),
    (rf"(\b(?:{_COMPLAINT}) (?!request|error|exception)[\w ]{{1,40}}: )[^.;]*", r"\1"),
    (r"(\b(?:got|received):? (?=\S))(?![\w ]{1,40} (?:larger|bigger) than)[^.;]*", r"\1"),
    (r"(?:^|(?<=[.;:]))[^.;:]{1,80}(?= is not (?:a valid|one of))", " value"),
)
_EXCEPT_STATE_VERBS = (
    r"(?!us(?:ed|ing)|missing|having|contain|remain|exist|referenc|attach|assign|link|block|delet|track)"
)
_NORMALIZATIONS = _compiled(
    (r"https?://\S*[^\s.,;)]|(?<![\w/])/[\w.-]+/\S*", " "),
    (r"n['\u2019]t\b", " not"),
    (r"\b(?:can ?|ca )not\b", "cannot"),
    (r"\bnot (?:available|finished|processed) yet\b|\bnot yet (?:available|finished|processed)", "not ready"),
    (r"(?-i:(?<=[a-z] )(?!Free)[A-Z]\w{1,20}) (?:plan|tier|package)\b", "named plan"),
    (r"(?<![\w.,$])0(?= credits)", "no"),
    (r"[$€£]\d[\d.,]{0,9} ?(?:/ ?|per |a )(?:mo|month|year)\b(?! (?:budget|limit|cap|spend))", " "),  # Drop a price.
    (r"/ ?\d{0,3}s\b", " per second "),
    (r" ?/ ?(?=\d* ?(?:sec|second|min|minute|h|hr|hour|d|day|week|mo|month)\b)", " per "),
    (r"(\d (?:\w{1,20} ){0,2})an? (?=(?:second|minute|hour|day|week|month)\b)", r"\1per "),
    (r"\b24[ -]?h(?:ours?|rs?)?\b|per 86400 ?s\w*", " daily "),
    # Drop a window of a few hours, which counts as neither short nor long.
    (r"\b(?:per|every|each|in) (?:[2-9]|1\d) ?h(?:ours|rs)?\b|\b(?:[2-9]|1\d|five)[ -]hour\b", " "),
    # "The request exceeded..." describes the input of this request, not a number of requests.
    (r"(?:^|\b(?:the|this|your) )(?:request|call|query)(?= (?:w[ao]|will|can|could|has|failed|exceed))", " input"),
    # Advice to fix something first, or to send something else, does not mean that the same call can succeed.
    (r"\b(?:and|then|before) (?:retry(?:ing)?|(?:try(?:ing)?|submit|send)[\w ]{0,20} again)", "and retry"),
    (r"\b(?:retry[\w ]{0,20}|again) (?:with|using) (?!\w* ?(?:back|delay|jitter|same))", " "),
    # Phrases such as "being updated" and "still indexing" describe a temporary state.
    (rf"(?<!not )\bbeing {_EXCEPT_STATE_VERBS}\w+ed\b", r"\g<0> underway"),
    (rf"(?<!not )\b(?:still|currently) (?!being){_EXCEPT_STATE_VERBS}\w+ing\b", r"\g<0> underway"),
    # Replace a wait, so that "again in 5 minutes" is not read as a limit per minute.
    (WAIT_IN_PROSE.pattern, " later "),
    (r"\b(?:per|each|every|in|within) \d{1,3}(?:s|m|ms)\b", " per second "),
)


def without_input(message: str) -> str:
    """Remove the parts of a message that only repeat what the caller sent."""
    return _rewritten(message, _ECHOED_INPUT)


def normalize(message: str) -> str:
    """Remove the caller's input and links, and rewrite equivalent phrases, such as time spans, to one form."""
    return _rewritten(without_input(message), _NORMALIZATIONS)


def _rewritten(text: str, rewrites: Iterable[tuple[re.Pattern[str], str]]) -> str:
    for pattern, replacement in rewrites:
        text = pattern.sub(replacement, text)
    return text


def stems(text: str) -> list[str]:
    """Return the stem of each word, with `FULL_STOP` and `PAUSE` for punctuation. Numbers and fillers are dropped."""
    return [stem for token in _TOKEN.findall(text) if (stem := _stem(token))]


def as_written(terms: Iterable[str], message: str) -> tuple[str, ...]:
    """Return the message's own words for stemmed terms, in their order. A term such as `no:credit` gets its "no"."""
    tokens = [token for token in _TOKEN.finditer(message) if _stem(token[0])]
    stemmed = [_stem(token[0]) for token in tokens]
    found = []
    for term in terms:
        form, _, phrase = term.rpartition(":")
        wanted = phrase.split()
        starts = (start for start in range(len(tokens)) if stemmed[start : start + len(wanted)] == wanted)
        spans = [(tokens[start].start(), tokens[start + len(wanted) - 1].end()) for start in starts]
        # If the term is not there, `normalize` wrote it in place of other words, such as "daily" for "24 hours".
        rewritten = (pattern.search(message) for pattern, new in _NORMALIZATIONS if set(wanted) & set(stems(new)))
        for start, end in (spans or [match.span() for match in rewritten if match])[:1]:
            found.append((start, (f"{form} " if form in ("no", "not") else "") + message[start:end].strip()))
    return tuple(dict.fromkeys(text for _, text in sorted(found)))


@functools.lru_cache(maxsize=4096)
def _stem(token: str) -> str:
    word = token.lower()
    if word in _FILLERS:
        return ""
    if word in _UNSTEMMED:
        return word
    word = re.sub(r"(?<=..)ie[sd]$", "y", _PUNCTUATION.get(word) or _IRREGULAR.get(word) or word)
    word = re.sub(r"(recogn|author|organ|initial)is", r"\1iz", word)
    word = re.sub(r"(?<=..[^s])s$", "", word)
    word = re.sub(r"(?<=...[^e])ed$|(?<=....)(?:ing|e)$", "", word)
    return re.sub(r"(?<=..)([^aeiou])\1$", r"\1", word)
