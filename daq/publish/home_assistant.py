"""A station's quantities as Home Assistant's MQTT sensors: what the discovery messages say."""

import re
from typing import Any

import orjson

from daq.config.quantities import PublishedQuantity
from daq.config.settings import Settings
from daq.config.units import spelt_out
from daq.messages.status import InstrumentState, StationState
from daq.messages.topics import Topic

_ATTRIBUTES = ("text", "unit", "u", "expanded", "k", "p", "low", "high", "quality", "flags", "time")
_DECIMALS = 6  # shown; a device class has its own default, too coarse for a meter

_PREFIXES = {
    "pico": "p", "nano": "n", "micro": "\N{GREEK SMALL LETTER MU}", "milli": "m",
    "hecto": "h", "kilo": "k", "mega": "M", "giga": "G",
}  # fmt: skip
_SYMBOLS = {
    "volt": "V", "ampere": "A", "ohm": "Ω", "watt": "W", "hertz": "Hz", "farad": "F", "henry": "H",
    "siemens": "S", "pascal": "Pa", "bar": "bar", "second": "s", "meter": "m", "gram": "g", "percent": "%",
    "kelvin": "K", "degree_Celsius": "°C", "degree_Fahrenheit": "°F", "degree": "°",
    "delta_degree_Celsius": "K",
}  # fmt: skip
# Home Assistant refuses a sensor whose unit its class lacks, so these are the pairs that old releases have
# too. K is left out: it may be a difference, which as a temperature would be converted with an offset.
_CLASSES = {
    "voltage": ("V", "mV"),
    "current": ("A", "mA"),
    "power": ("W", "kW"),
    "frequency": ("Hz", "kHz", "MHz", "GHz"),
    "pressure": ("Pa", "hPa", "kPa", "bar", "mbar"),
    "temperature": ("°C", "°F"),
}


def sensors(settings: Settings) -> dict[str, bytes]:
    """Gives each discovery topic with its message, or nothing unless the settings ask for them."""
    if not (root := settings.mqtt.home_assistant):
        return {}
    prefix, station = settings.mqtt.prefix, settings.station
    node = f"{prefix}-{station}".replace("/", "-")
    attributes = ", ".join(f"'{name}': value_json.{name}" for name in _ATTRIBUTES)
    shared = {
        "device": {"identifiers": [node], "name": station, "model": "metrodaq"},
        "origin": {"name": "metrodaq"},
        "availability_topic": Topic.STATUS.of(prefix, station),
        "json_attributes_template": "{{ {" + attributes + "} | tojson }}",
        "state_class": "measurement",
    }
    return {
        f"{root}/sensor/{node}/{name}/config": orjson.dumps(
            {
                "name": name,
                "unique_id": f"{node}-{name}",
                "state_topic": Topic.RESULT.of(prefix, station, name),
                "json_attributes_topic": Topic.RESULT.of(prefix, station, name),
                # A bad result gives None, which means unknown; empty text would leave the last value up.
                # So does a result that was retained or queued before the channel's unit changed.
                "value_template": f"{{{{ value_json.value if value_json.unit == {each.unit!r} else None }}}}",
                "availability_template": _availability(each),
                **_unit_keys(each.unit),
                **shared,
            }
        )
        for name, each in settings.quantities.items()
    }


def _availability(quantity: PublishedQuantity) -> str:
    """Makes the template that takes a sensor offline with any instrument behind it.

    Count windows wait for an absent instrument, so no bad result would replace the last value.
    """
    ok = repr(InstrumentState.OK.value)
    # The will, and a status that was cut short, name no instruments.
    well = " and ".join(
        f"value_json.get('instruments', {{}}).get({instrument!r}, {{}}).get('state', {ok}) == {ok}"
        for instrument in sorted(quantity.instruments)
    )
    return "{{ " + f"value_json.state if {well or 'true'} else '{StationState.OFFLINE}'" + " }}"


def _unit_keys(unit: str) -> dict[str, Any]:
    if unit == "1":
        return {}
    known = re.fullmatch(f"({'|'.join(_PREFIXES)})?({'|'.join(_SYMBOLS)})", spelt_out(unit))
    symbol = _PREFIXES.get(known[1], "") + _SYMBOLS[known[2]] if known else unit
    keys = {"unit_of_measurement": symbol}
    if kind := next((kind for kind, symbols in _CLASSES.items() if symbol in symbols), None):
        return keys | {"device_class": kind, "suggested_display_precision": _DECIMALS}
    return keys
