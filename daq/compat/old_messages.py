"""Tables of flags and events that the page and the schemas once had, made from the present declarations."""

from collections.abc import Mapping

from daq.messages.flags import Flag
from daq.messages.status import ChannelLosses
from daq.schemas.declared import fields_of
from daq.schemas.events import kinds

FLAGS: Mapping[str, tuple[str, str, str]] = {flag: flag.explanation for flag in Flag}
EVENTS = kinds()
LOSSES, _ = fields_of(ChannelLosses)
