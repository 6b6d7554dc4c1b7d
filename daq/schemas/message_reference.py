"""The manual's tables of topics, flags and events, made from their declarations."""

from collections.abc import Iterable, Sequence

from daq.messages.flags import Flag, Quality
from daq.messages.topics import Topic
from daq.schemas.events import kinds
from daq.schemas.fields import Schema

_PAGE = """\
# Topics, flags and events

[Messages](messages.md) describes the messages themselves. This page is made from the declarations in
`daq/messages/`; [change those](schemas.md#changing-them), and not the page.

## Topics

{topics}

## Flags

A result has the worst `quality` among its flags, and is `good` with none. A `suspect` result is a number
with a doubt, and a `bad` one has no number. [Defaults](defaults.md) says which key settles a doubt.

{flags}

## Events

Every event also has `schema`, `station`, `time`, `event` and a `text` for people.

{events}
"""


def page() -> str:
    """Gives the whole page, as Markdown."""
    topics = [(f"`{each.pattern}`", each.explanation, "yes" if each.retained else "no") for each in Topic]
    flags = [
        (f"`{quality}`", f"`{flag}`", flag.explanation.meaning, flag.explanation.remedy)
        for quality in Quality
        for flag in Flag
        if flag.quality is quality
    ]
    events = [(f"`{name}`", kind["description"], _fields(kind)) for name, kind in kinds().items()]
    return _PAGE.format(
        topics=_table(("topic", "what it carries", "retained"), topics),
        flags=_table(("`quality`", "flag", "what it means", "what to do"), flags),
        events=_table(("`event`", "what it means", "its own fields"), events),
    )


def _fields(kind: Schema) -> str:
    return "<br>".join(
        f"`{name}`{'' if name in kind['required'] else ' (optional)'}: {field['description']}"
        for name, field in kind["properties"].items()
    )


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(headings), "|" + "---|" * len(headings), *map(line, rows)])
