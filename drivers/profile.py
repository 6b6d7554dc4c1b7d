"""Meter profiles: one YAML file a model, holding its commands, ranges and datasheet accuracy."""

from importlib import resources
from pathlib import Path

import yaml

from drivers.base import Datasheet, Keys, Terms

Cell = tuple[float, float]  # ppm of reading, ppm of range


class RangeRow(Keys):
    days: dict[int, Cell]
    tempco: Cell | None = None


class FunctionProfile(Keys):
    scpi: str
    unit: str
    ranges: dict[float, RangeRow]
    absolute: float = 0.0


class Integration(Keys):
    seconds: float  # for one reading on 50 Hz mains
    extra_range_ppm: float | None  # None: the accuracy at this setting is not known


class Commands(Keys):
    remote: str
    local: str
    reset: tuple[str, ...]
    function: str
    range: str
    autorange: str
    range_query: str
    nplc: str
    read: str
    error_query: str


class Profile(Keys):
    model: str
    stop_bits: int
    commands: Commands
    default_nplc: float
    nplc: dict[float, Integration]
    source: str
    band: tuple[float, float]
    k: float | None = None
    functions: dict[str, FunctionProfile]

    def datasheet(self, function: str, nplc: float) -> Datasheet | None:
        extra = self.nplc[nplc].extra_range_ppm
        if extra is None:
            return None
        table = self.functions[function]
        columns = {
            span: {
                days: Terms(reading / 1e6, (of_range + extra) / 1e6, table.absolute)
                for days, (reading, of_range) in row.days.items()
            }
            for span, row in table.ranges.items()
        }
        tempco = {
            span: Terms(row.tempco[0] / 1e6, row.tempco[1] / 1e6)
            for span, row in table.ranges.items()
            if row.tempco
        }
        return Datasheet(self.source, columns, tempco, self.band, self.k)


def profile_names() -> list[str]:
    folder = resources.files("drivers") / "profiles"
    return sorted(file.name.removesuffix(".yaml") for file in folder.iterdir() if file.name.endswith(".yaml"))


def load_profile(name: str | Path) -> Profile:
    file = name if isinstance(name, Path) else resources.files("drivers") / "profiles" / f"{name}.yaml"
    text = file.read_text(encoding="utf-8")
    return Profile.model_validate(yaml.safe_load(text))
