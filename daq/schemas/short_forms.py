"""The keys that are written otherwise than their annotation says, because a validator reads them first."""

from collections.abc import Callable

from daq.pipeline.spec import MAX_WINDOW
from daq.schemas.scalars import (
    DATE,
    POSITIVE,
    REAL,
    TEXT,
    Schema,
    any_case,
    either,
    pattern,
    words,
)

_NONE = words("none")
_NONE_IN_ANY_CASE = {"type": "string"} | pattern(
    any_case("none"), "Give terms such as {reading: 40 ppm, range: 7 ppm}, or the word none."
)
_BYTES = POSITIVE | pattern(r"\+?[0-9.][0-9.eE+−-]*\s*(?:(?:[kMGT]|[KMGT]i)?B)?", "Write a size like 100 MB.")
_ON_OR_OFF = {"type": ["boolean", "string"]} | pattern(
    any_case("true", "false", "yes", "no", "on", "off"), "Write true, false, or files such as {ca: ca.pem}."
)
_I2C_ADDRESS = {"type": ["integer", "string"], "minimum": 0x08, "maximum": 0x77} | pattern(
    "0x[0-9A-Fa-f]{1,2}|[0-9]{1,3}", "Write an address like 0x2F."
)
_PROBABILITY = POSITIVE | {"minimum": 0.5, "maximum": 0.9999}
_SAMPLES = REAL | {"type": ["integer", "string"], "minimum": 1, "maximum": MAX_WINDOW}


def _also(*forms: Schema) -> Callable[[Schema], Schema]:
    return lambda annotated: either(annotated, *forms)


def _only(*forms: Schema) -> Callable[[Schema], Schema]:
    return lambda _: either(*forms)


# By the model that declares the key. Each takes the annotation's form, less None, and gives the written one.
SHORT_FORMS: dict[str, Callable[[Schema], Schema]] = {
    "schema.File.web": _also(),
    "schema.Report.p": _only(_PROBABILITY),
    "schema.Average.samples": _only(_SAMPLES, words("auto")),
    "schema.Average.sd": _also(POSITIVE),
    "schema.Channel.average": _also(POSITIVE | {"type": "string"}),
    "schema.Instrument.calibrated": _only(DATE),
    "schema.Channel.accuracy": _also(_NONE, _NONE_IN_ANY_CASE),
    "schema.Channel.calibration": _also(TEXT),
    "schema.Correction.linearity": _also(_NONE, _NONE_IN_ANY_CASE),
    "schema.Position.load": _also(_NONE),
    "storage.StorageKeys.retention": _also(_NONE),
    "storage.StorageKeys.record": _also(TEXT),
    "storage.Retention.age": _only(POSITIVE, _NONE),
    "storage.Retention.size": _only(_BYTES, _NONE),
    "storage.RecordKeys.file_size": _only(_BYTES, _NONE),
    "storage.RecordKeys.file_time": _only(POSITIVE, _NONE),
    "storage.RecordKeys.keep": _only(_BYTES, _NONE),
    "brokers.BrokerKeys.tls": _also(_ON_OR_OFF),
    "brokers.MqttKeys.home_assistant": _also({"type": "boolean"}),
    "scpi.InstrumentKeys.setup": _also(TEXT),
    "scpi.InstrumentKeys.open_all": _also(TEXT),
    "scpi.ChannelKeys.setup": _also(TEXT),
    "digipots.Ad5272Keys.address": _only(_I2C_ADDRESS),
    "digipots.Mcp45xxKeys.address": _only(_I2C_ADDRESS),
}
