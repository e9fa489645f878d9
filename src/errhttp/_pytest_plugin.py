"""Exports the fixtures for test suites that disable plugin autoloading and use `pytest -p errhttp._pytest_plugin`."""

from _errhttp_pytest import errhttp_clock, errhttp_mock

__all__ = ["errhttp_clock", "errhttp_mock"]
