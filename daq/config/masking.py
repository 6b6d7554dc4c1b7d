"""Keeping passwords out of the messages about a settings file, however they were mistyped."""

import re

_WORD = r"(?i:pass(?:word|wd|phrase)|secret)"
_SECRET_KEY = re.compile(rf"{_WORD}$")
_ON_A_LINE = re.compile(rf"{_WORD}[\"']?\s*:")
_RUN_INTO_KEY = re.compile(rf"({_WORD}[\s:=]).*", re.DOTALL)
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""")
_RUN_INTO_VALUE = re.compile(rf"({_WORD}[:=]).+(?=.$)")
_BEFORE_HOST = re.compile(r"^(.(?:\w+://)?[^\s:/@]*:)(?!//|:).+@")
MASK = "***"


def is_secret(key: str | int) -> bool:
    return isinstance(key, str) and _SECRET_KEY.search(key) is not None


def masked_key(name: str) -> str:
    """With no space after its colon, the value is a part of the key."""
    return _RUN_INTO_KEY.sub(rf"\1{MASK}", name)


def masked_message(message: str, secrets: set[str]) -> str:
    """A message quotes a value as `repr` does, and `secrets` are given so."""

    def mask(quoted: re.Match[str]) -> str:
        if quoted[0] in secrets:
            return MASK
        return _BEFORE_HOST.sub(rf"\1{MASK}@", _RUN_INTO_VALUE.sub(rf"\1{MASK}", quoted[0]))

    return _QUOTED.sub(mask, message)


def sets_secret(line: str) -> bool:
    return _ON_A_LINE.search(line) is not None
