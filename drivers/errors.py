"""What can go wrong with an instrument, or with the settings for one."""

MAX_MESSAGE = 1000  # characters
MAX_IDENTITY = 200


def legible(text: str, most: int = MAX_MESSAGE) -> str:
    """One line that is safe for a terminal or a log. The middle is cut, since a remedy comes last."""

    def cut(text: str) -> str:
        return text if len(text) <= most else f"{text[: most // 2]}...{text[3 - most // 2 :]}"

    return cut("".join(each if each.isprintable() else ascii(each)[1:-1] for each in cut(text)))


class LinkError(Exception):
    """The conversation can no longer be trusted. The driver must be closed and opened again."""

    def __str__(self) -> str:
        return legible(super().__str__())  # a library's error may repeat whatever the peer sent


class LinkTimeout(LinkError):
    """No complete line arrived in time."""


class SettingError(ValueError):
    """The instrument cannot do what the setting `key` asks."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key
