"""Convert an `Error` to an envelope and an exit code, and parse an envelope back into an `Error`."""
