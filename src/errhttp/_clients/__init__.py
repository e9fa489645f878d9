"""Connect the retry loop to httpx and httpx2: the clients, `mount`, `Transport` and the response hooks."""
