"""What goes on the wire: results, events, the status, their topics, and the flags."""
