"""What can go wrong with an instrument, or with the settings for one."""


class LinkError(Exception):
    """The conversation can no longer be trusted. The driver must be closed and opened again."""


class LinkTimeout(LinkError):
    """No complete line arrived in time."""


class SettingError(ValueError):
    """The instrument cannot do what the setting `key` asks."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key
