"""Everything that is kept on disk: results and events, saved state, and recordings. It knows no broker."""
