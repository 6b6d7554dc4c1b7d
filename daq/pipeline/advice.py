"""What would settle a doubt. A result carries these sentences, and the log and the page repeat them."""

from collections.abc import Iterable, Mapping

from daq.pipeline.flags import Flag

Advice = Mapping[Flag, str]

MAX_ADVICE = 2000  # characters for one flag


def of_ambiguities(ambiguities: Iterable[str]) -> dict[Flag, str]:
    text = " ".join(ambiguities)
    return {Flag.AMBIGUOUS: text[:MAX_ADVICE]} if text else {}
