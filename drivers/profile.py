"""Meter profiles: one YAML file a model, holding its commands, ranges and datasheet accuracy.

Files in profiles/ whose names start with `_` are not drivers by themselves.
"""

import re
from functools import cache
from importlib import resources
from pathlib import Path
from string import Formatter
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import AfterValidator, Field, ValidationError, model_validator

from drivers.base import Datasheet, Keys, Terms
from drivers.bounded_yaml import MAX_CHARACTERS, Refused, compose
from drivers.errors import SettingError

_FOLDER = resources.files("drivers") / "profiles"
_EXAMPLES = {"function": "VOLT", "range": 1.0, "nplc": 1.0, "state": "ON", "channel": 1, "count": 1}
# Not `c`, which would turn a channel's number into any character, nor a width that fills the memory.
_FORMAT = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?[0-9]{0,2}[,_]?(?:\.[0-9]{1,2})?[bdeEfFgGnosxX%]?")


def _template(command: str) -> str:
    if not (command.strip() and command.isascii() and command.isprintable()):
        raise ValueError("a command is one line of plain ASCII text")
    try:
        for _, name, form, _ in Formatter().parse(command):
            if name is not None and not (name in _EXAMPLES and _FORMAT.fullmatch(form or "")):
                raise ValueError(name)
        command.format(**_EXAMPLES)
    except (LookupError, ValueError, AttributeError, TypeError):
        raise ValueError(f"in braces, use one of {', '.join(_EXAMPLES)}, as in {{range:g}}") from None
    return command


Command = Annotated[str, AfterValidator(_template)]
Size = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Cell = tuple[Size, Size]  # ppm of reading, ppm of range
Impedance = Literal["10M", "high"]


class RangeRow(Keys):
    days: dict[Annotated[int, Field(gt=0)], Cell] = Field(default_factory=dict)  # empty: no figure
    tempco: Cell | None = None
    extra: Cell = (0, 0)  # from the datasheet's footnotes, added to every column


class FunctionProfile(Keys):
    scpi: Command
    unit: Literal["V", "A", "ohm"]
    ranges: dict[Positive, RangeRow] = Field(min_length=1)
    channel_ranges: dict[int, tuple[Positive, ...]] = Field(default_factory=dict)  # where one has fewer
    setup: tuple[Command, ...] = ()
    slower: Positive = 1.0  # times, than `Integration.seconds`
    absolute: Size = 0.0
    extra_reading_ppm: Size = 0.0


class Integration(Keys):
    default: Positive
    choices: tuple[Positive, ...] = ()
    between: tuple[Positive, Positive] | None = None
    seconds: tuple[Size, Size] = (0.02, 0.04)  # for a reading, and for each PLC, on 50 Hz with autozero
    # From each number of PLC upwards. Below the smallest, the accuracy is not known.
    extra_range_ppm: dict[Positive, Size] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_its_default(self) -> Self:
        if not self.allows(self.default):
            raise ValueError("the default must be among `choices`, or within `between`")
        return self

    def allows(self, nplc: float) -> bool:
        return nplc in self.choices or bool(self.between and self.between[0] <= nplc <= self.between[1])

    def describe(self) -> str:
        span = [f"{self.between[0]:g} to {self.between[1]:g}"] if self.between else []
        return ", ".join([*span, *(f"{choice:g}" for choice in self.choices)])


class Setting(Keys):
    set: Command
    query: Command | None = None


class ImpedanceSetting(Setting):
    states: dict[Impedance, Command] = Field(min_length=2)
    default: Impedance


class Expected(Keys):
    query: Command
    reply: str


class BurstCommands(Keys):
    count: Command
    start: tuple[Command, ...] = Field(min_length=1)  # the last one triggers
    fetch: Command


class Commands(Keys):
    language: Expected | None = None
    remote: Command | None = None  # this and `local` only where no bus does it
    local: Command | None = None
    reset: tuple[Command, ...]
    witness: Expected | None = None  # something that `reset` sets and a power cycle undoes
    leave: tuple[Command, ...] = ()
    channel: Setting | None = None
    function: Setting
    range: Command
    range_query: Command
    autorange: Setting
    nplc: Setting
    autozero: Setting | None = None
    input_impedance: ImpedanceSetting | None = None
    read: Command
    burst: BurstCommands | None = None
    error_query: Command


class Profile(Keys):
    model: str = Field(min_length=1)
    also: tuple[str, ...] = ()  # other models that may answer
    stop_bits: Literal[1, 2] = 1
    commands: Commands
    scanner: bool = False  # each channel keeps a set-up of its own, and relays can be worked
    channels: tuple[tuple[int, int], ...] = ()  # from, to
    memory: int = Field(1, ge=1)  # readings
    nplc: Integration
    source: str = ""
    band: tuple[float, float] = (18, 28)
    k: Positive | None = None
    functions: dict[str, FunctionProfile] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if any(row.days for table in self.functions.values() for row in table.ranges.values()):
            if not self.source:
                raise ValueError("source: is missing. Name the datasheet and its conditions")
            if not self.nplc.extra_range_ppm:
                raise ValueError("nplc.extra_range_ppm: is missing. If the figures need 10 PLC, give {10: 0}")
        if self.band[0] >= self.band[1]:
            raise ValueError("band: write it as [low, high]")
        if len({bool(self.channels), bool(self.commands.channel)}) > 1 or (
            self.scanner and not self.channels
        ):
            raise ValueError("channels: goes together with commands.channel, and a scanner needs both")
        return self

    def datasheet(self, function: str, nplc: float) -> Datasheet | None:
        steps = [least for least in self.nplc.extra_range_ppm if least <= nplc]
        if not steps:
            return None
        table, for_speed = self.functions[function], self.nplc.extra_range_ppm[max(steps)]
        columns = {
            span: {
                days: Terms(
                    (reading + row.extra[0] + table.extra_reading_ppm) / 1e6,
                    (of_range + row.extra[1] + for_speed) / 1e6,
                    table.absolute,
                )
                for days, (reading, of_range) in row.days.items()
            }
            for span, row in table.ranges.items()
            if row.days
        }
        tempco = {
            span: Terms(row.tempco[0] / 1e6, row.tempco[1] / 1e6)
            for span, row in table.ranges.items()
            if row.tempco
        }
        return Datasheet(self.source, columns, tempco, self.band, self.k) if columns else None


class _Loader(yaml.SafeLoader):
    """Refuses a key that is given twice: the second row of a range would silently replace the first."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
            if key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
            seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):  # as from `!!bool 2`
            problem = f"the value is not a proper {node.tag.rpartition(':')[2]}"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None


def profile_names() -> list[str]:
    names = (file.name.removesuffix(".yaml") for file in _FOLDER.iterdir() if file.name.endswith(".yaml"))
    return sorted(name for name in names if not name.startswith("_"))


@cache
def _families() -> dict[str, dict[str, Any]]:
    return dict(yaml.safe_load((_FOLDER / "_families.yaml").read_text(encoding="utf-8")))


def load_profile(name: str | Path) -> Profile:
    """One of ours by name, or a user's by path. Raises `SettingError`."""
    file = name if isinstance(name, Path) else _FOLDER / f"{name}.yaml"
    try:
        if isinstance(file, Path) and file.exists() and not file.is_file():  # a pipe would wait for ever
            raise ValueError("is not an ordinary file. Give the profile's path")
        with file.open("r", encoding="utf-8-sig") as opened:
            root = compose(opened.read(MAX_CHARACTERS + 1), _Loader)
        return Profile.model_validate(_with_family(root and _Loader("").construct_document(root)))
    except Refused as error:
        problem = f":{error.line}: {str(error).removesuffix('.')}"
    except OSError as error:
        problem = f": {error.strerror}. Give the profile's path, relative to the settings file"
    except UnicodeError:
        problem = ": is not UTF-8 text. Save it as that"
    except yaml.MarkedYAMLError as error:
        line = f":{error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = f"{line}: {error.problem}. Mend the YAML"
    except ValidationError as error:
        problem = f": {_first_complaint(error)}"
    except (ValueError, yaml.YAMLError) as error:
        problem = f": {' '.join(str(error).split())}"
    raise SettingError("driver", f"{file}{problem}.")


def _with_family(given: object) -> dict[str, Any]:
    """A family lends its commands and never its accuracy, which differs between models that look alike."""
    if not isinstance(given, dict):
        raise ValueError("is not a meter profile. Write `key: value` pairs, starting with `model`")
    if (family := given.pop("family", None)) is None:
        return given
    if (lent := _families().get(str(family))) is None:
        raise ValueError(f"family: there is no {family!r}. Use {', '.join(_families())}")
    own = given.get("commands", {})
    return given | {"commands": lent | own if isinstance(own, dict) else own}


def _first_complaint(error: ValidationError) -> str:
    # A misspelt key is also a missing one, and the misspelling is the better clue.
    details = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = ".".join(str(part) for part in details["loc"] if part != "[key]")
    cause = {
        "missing": "is missing. Add it",
        "extra_forbidden": "unknown key. Check its spelling",
        "string_type": "must be text. Put it in quotes",
    }.get(details["type"], details["msg"].removeprefix("Value error, "))
    return f"{key}: {cause}" if key else cause
