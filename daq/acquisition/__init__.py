"""Getting readings from instruments into ring buffers, one thread a link."""
