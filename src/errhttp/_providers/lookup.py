"""Look up codes, phrases and providers in the provider data."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

from .._reading.names import spellings, stem
from .._reading.prose import without_input
from . import catalog, contracts
from .knowledge import Codes, Meaning, Phrase

PROVIDERS = (*contracts.PROVIDERS, *catalog.PROVIDERS)


class Table:
    """An index of codes and phrases: either those that apply to every response, or those of one provider."""

    def __init__(self, codes: Iterable[Codes], phrases: Iterable[Phrase], wait: float | None = None) -> None:
        self.wait = wait
        self._phrases = tuple(phrases)
        listed = [
            (str(code), key if isinstance(key, Meaning) else Meaning(key))
            for table in codes
            for key, names in table.items()
            for code in names
        ]
        self._whole = {stem(code.lstrip("*")): meaning for code, meaning in listed}
        self._endings = {stem(code[1:]): meaning for code, meaning in listed if code.startswith("*")}

    def lists(self, code: str) -> bool:
        """Whether the whole code is listed, as opposed to only its first or last part."""
        return stem(code) in self._whole

    def meaning(self, code: str) -> Meaning | None:
        names = spellings(code)
        found = [self._whole[name] for name in names if name in self._whole]
        found += [meaning for end, meaning in self._endings.items() if any(name.endswith(end) for name in names)]
        return found[0] if found else None

    def phrase(self, lowered: str, status: int | None) -> Meaning | None:
        for phrase in self._phrases:
            is_there = phrase.wording in lowered and phrase.wording in without_input(lowered)
            if is_there and (status is None or status in phrase.statuses):
                return Meaning(phrase.error, words=(phrase.wording,))
        return None


EVERYWHERE = Table(
    (provider.codes for provider in PROVIDERS), (phrase for provider in PROVIDERS for phrase in provider.phrases)
)

_PROVIDER_TABLES = [
    (provider, Table([provider.own_codes], provider.own_phrases, provider.own_wait)) for provider in PROVIDERS
]
_BY_HOST = {host: table for provider, table in _PROVIDER_TABLES for host in provider.hosts}
_BY_KEYS = [
    ({key.lower() for key in key_set}, table) for provider, table in _PROVIDER_TABLES for key_set in provider.key_sets
]


def provider_table(host: str, envelopes: Iterable[Collection[str]], headers: Mapping[str, str]) -> Table | None:
    """Return the table of the provider that sent a response, identified by its host, body keys or header names."""
    labels = host.rstrip(".").split(".")
    tables = [_BY_HOST.get(".".join(labels[start:])) for start in range(len(labels))]
    for node in (*envelopes, headers):
        keys = {key.lower() for key in node}
        tables += [table for key_set, table in _BY_KEYS if key_set <= keys]
    return next(filter(None, tables), None)
