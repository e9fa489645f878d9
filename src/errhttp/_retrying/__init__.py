"""Send one request until it succeeds or must stop. Start reading at `exchange.py`."""
