"""Rows that are about to join the table."""

ROWS: dict[str, str] = {
    "daq.cli.live.board:Board": "daq.cli.live.board:WatchBoard",
    "daq.cli.live.layout:span": "daq.cli.live.layout:age_text",
    "daq.cli.live.sources:sources": "daq.cli.live.sources:brokers_to_watch",
    "daq.client:Hosts": "daq.publish.subscribing:Hosts",
    "daq.client:log": "daq.publish.subscribing:log",
    "daq.publish.listening:Repeats": "daq.publish.listening:RepeatFilter",
    "daq.publish.undeliverable:Skipped": "daq.publish.undeliverable:SkippedMessages",
    "daq.publish.undeliverable:Trial": "daq.publish.undeliverable:DeliveryTrial",
    "daq.schemas.events:EVENTS": "daq.compat.leftovers_b:EVENTS",
    "daq.schemas.messages:LOSSES": "daq.compat.leftovers_b:LOSSES",
    "daq.web.explanations:FLAGS": "daq.compat.leftovers_b:FLAGS",
    "daq.web.stored": "daq.store.result_rows",
    "daq.web.stored:Stored": "daq.compat.leftovers_b:Stored",
}
