"""Working the relays that connect an input to its signal, a short or a reference."""
