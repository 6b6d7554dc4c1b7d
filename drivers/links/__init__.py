"""Byte pipes to instruments, and the framing on top of them."""
