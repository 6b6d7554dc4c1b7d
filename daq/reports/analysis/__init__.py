"""What `daq analyze` shows: as JSON, as text and as a page."""
