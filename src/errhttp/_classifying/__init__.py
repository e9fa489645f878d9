"""Turn a response or an exception into an `Error`, and decide whether a write may have landed. There is no I/O here."""
