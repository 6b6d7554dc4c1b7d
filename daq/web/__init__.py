"""The live page, `/metrics` and `/healthz`. Nothing here can change what the daemon does."""
