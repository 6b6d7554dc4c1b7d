"""The MQTT topics of a station. The manual's table of them is made from these entries."""

from enum import Enum


class Topic(Enum):
    """An entry is what follows `<prefix>/<station>/`, whether the broker retains it, and what it carries.

    A level in angle brackets stands for a name.
    """

    RESULT = "result/<channel>", True, "A result of a channel, or of another quantity."
    STATUS = "status", True, "The station's state and health."
    EVENT = "event", False, "Something that happened."

    def __init__(self, ending: str, retained: bool, explanation: str) -> None:
        self.retained = retained
        self.explanation = explanation
        self.pattern = f"<prefix>/<station>/{ending}"
        self._levels = ["{}" if level.startswith("<") else level for level in self.pattern.split("/")]
        self._template = "/".join(self._levels)

    def of(self, prefix: str, station: str, *names: str) -> str:
        """Spells the topic out. A name may be `+`, for a subscription.

        >>> Topic.RESULT.of("daq", "bench1", "v_cell")
        'daq/bench1/result/v_cell'
        """
        return self._template.format(prefix, station, *names)

    def names_in(self, topic: str, prefix: str) -> list[str] | None:
        """Gives the station and the other names in `topic`, or None if that is not a topic of this kind."""
        levels = [prefix, *topic.removeprefix(f"{prefix}/").split("/")]
        if len(levels) != len(self._levels):
            return None
        names = [level for level, own in zip(levels, self._levels, strict=True) if own == "{}"]
        return names[1:] if self.of(*names) == topic else None
