"""Each kind of event, with its fields."""

from daq.schemas.fields import (
    Schema,
    count,
    list_of,
    message,
    moment,
    number,
    or_null,
    record,
    such_as,
    text,
    where,
)
from daq.schemas.messages import LOSSES

_INSTRUMENT = {"instrument": text("Its name in the settings.")}
_CHANNEL = {"channel": text("Its name in the settings.")}
_EPOCH = {"epoch": text("Of the results from now on.")}

EVENTS = {
    "link_lost": record("An instrument has failed; once an outage.", _INSTRUMENT),
    "link_back": record("It gives readings again.", _INSTRUMENT | {"failures": count("In this outage.")}),
    "gap": record("A channel has lost readings; at most once a minute.", _CHANNEL | LOSSES),
    "correction_made": record(
        "A zero, and with a reference a span, was measured and accepted.",
        {
            **_CHANNEL,
            "unit": text("Of the readings."),
            "zero": number("What the short read."),
            "u_zero": number("Its standard uncertainty.", minimum=0),
        },
        {
            "span": number("What the reference read."),
            "u_span": number("Its standard uncertainty.", minimum=0),
            "gain": number("The instrument's; 1 is ideal."),
        },
    ),
    "correction_refused": record("A zero or span was not believed.", _CHANNEL | {"reason": text("Why not.")}),
    "clock_step": record("The clock was set.", {"step": number("In seconds; negative is back.")}),
    "suspend": record("The computer was suspended.", {"duration": number("In seconds.", minimum=0)}),
    "settings_loaded": record(
        "New settings are in force.",
        {
            how: list_of(f"The names that were {how}.", text("A channel, derived or remote quantity."))
            for how in ("added", "changed", "removed")
        },
    ),
    "settings_refused": record("The new settings have a mistake, and the old stay in force.", {}),
    "disk_low": record("The disk is nearly full.", {}),
    "store_failed": record("The store cannot be written; results are published from memory.", _EPOCH),
    "store_back": record("Results are stored again.", _EPOCH),
    "store_damaged": record(
        "The store was set aside, and a new one begun.",
        {
            **_EPOCH,
            "file": text("The name that the damaged store now has."),
            "saved": count("Undelivered messages that were copied from it."),
            "dropped": or_null(count("Those that were not; null if that is unknown.")),
        },
    ),
    "epoch_changed": record("The last run ended with results in memory.", _EPOCH),
    "results_dropped": record(
        "Undelivered messages were given up.",
        {"count": count("Since the last such event."), "total": count("Across restarts.")},
    ),
    "recording_paused": record("Raw readings cannot be written.", {}),
    "recording_resumed": record("They are written again.", {"missed": count("Readings not recorded.")}),
    "broker_changed": record("Another broker is in use.", {"broker": text("Its address.")}),
    "broker_storage": record("The embedded broker has moved its files, or begun afresh.", {}),
    "undeliverable": record(
        "Messages were skipped, because the broker hangs up on them.",
        {
            "channel": or_null(text("Null for events.")),
            "seq": or_null(count("Of the first; null for events.")),
            "last_seq": or_null(count("Of the last; null for events.")),
            "count": count("How many."),
        },
    ),
}


def event() -> Schema:
    return message(
        "event",
        "On <prefix>/<station>/event, not retained.",
        {
            "time": moment("When it happened."),
            "event": such_as("Its kind. Ignore an unknown one.", EVENTS),
            "text": text("For people."),
        },
        {},
        [where("event", name, fields) for name, fields in EVENTS.items()],
    )
