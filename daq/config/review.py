"""Gathering the remarks on a file, and giving each result the ambiguities that bear on it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from daq.config import schema, unit_remarks
from daq.config.channels import Wiring
from daq.config.document import Key
from daq.config.error_sources import Named
from daq.config.remarks import Remark, ambiguities, under
from daq.config.settings import ChannelSettings
from daq.config.validation import at
from daq.pipeline.nodes.derived.spec import DerivedSpec


class Review:
    """Takes the constants first, then the channels, and each formula after those that it uses.

    Raises `Mistake` for a figure on decibels that can be read in two ways.
    """

    def __init__(self, file: schema.File) -> None:
        self._file = file
        self._passed_on: dict[str, list[Remark]] = {}  # by the constant or formula that they are about
        self.remarks: list[Remark] = []
        for name, remote in file.remote.items():
            self._add(("remote", name), unit_remarks.of_unit(remote.unit))

    def _add(self, key: Key, remarks: Iterable[Remark]) -> list[Remark]:
        with at(*key):
            placed = under(key, remarks)
        self.remarks += placed
        return placed

    def _inherited(self, names: Iterable[str | None]) -> list[Remark]:
        return [each for name in names for each in self._passed_on.get(name or "", ())]

    def constant(self, key: Key, name: str, given: schema.Constant, built: Named) -> None:
        self._passed_on[name] = self._add(key, unit_remarks.of_constant(name, given, built))

    def channel(self, built: ChannelSettings, wired: Wiring, names: Mapping[str, Named]) -> ChannelSettings:
        key, given = ("channels", built.name), self._file.channels[built.name]
        own = self._add(key, unit_remarks.of_channel(given, wired.unit, wired.result_unit, names))
        if wired.function:
            own += self._add(key, unit_remarks.of_conversion(("unit",), wired.function.unit, wired.unit))
        if wired.curve:
            own += self._add((*key, "calibration"), wired.curve.remarks)
        used = [error.influence for error in given.errors]
        used += [each.reference for each in (given.correction, given.balance) if each]
        used += given.calibration.factors.values() if given.calibration else ()
        if given.instrument and built.spec.accuracy:
            used.append(self._file.instruments[given.instrument].temperature)
        return replace(built, spec=replace(built.spec, ambiguities=ambiguities(own + self._inherited(used))))

    def derived(self, spec: DerivedSpec, doubts: Iterable[str]) -> DerivedSpec:
        """`doubts` are its formula's. A position's formula is not the user's, and has none."""
        if position := self._file.positions.get(spec.name):
            own = self._add(("positions", spec.name), unit_remarks.of_result(position))
        else:
            key = ("derived", spec.name)
            self._passed_on[spec.name] = self._add(key, (Remark(("formula",), each) for each in doubts))
            own = self._add(key, unit_remarks.of_result(self._file.derived[spec.name]))
        inherited = self._inherited((spec.name, *spec.inlined, *spec.constants))
        return replace(spec, ambiguities=ambiguities(inherited + own))
