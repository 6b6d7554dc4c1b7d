"""The schema of an event, made from the classes in `daq.messages.events`."""

from daq.messages import events
from daq.messages.topics import Topic
from daq.schemas.declared import record_of
from daq.schemas.fields import Schema, message, moment, sent_on, such_as, text, where


def kinds() -> dict[str, Schema]:
    """Gives the schema of each kind's own fields, by the kind's name."""
    return {name: record_of(kind) for name, kind in events.EVENTS.items()}


def event() -> Schema:
    """Gives the schema of an event of any kind."""
    shared = {
        "time": moment("When it happened."),
        "event": such_as("The kind of event. Ignore one that you do not know.", events.EVENTS),
        "text": text("What happened, for people."),
    }
    rules = [where("event", name, fields) for name, fields in kinds().items()]
    return message("event", sent_on(Topic.EVENT), shared, {}, rules)
