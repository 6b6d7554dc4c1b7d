"""What can be read in two ways in a channel's settings, or in the constants that it uses."""

from collections.abc import Iterable, Iterator, Mapping

from daq.config.calibration import further_inputs
from daq.config.channels import ChannelKeys
from daq.config.error_sources import Named
from daq.config.remarks import Remark, figures, under
from daq.config.unit_remarks import of_conversion, of_part, of_unit
from daq.config.values import IN_ITS_OWN_UNIT
from daq.config.wiring import Wiring


def of_channel(
    given: ChannelKeys, wired: Wiring, names: Mapping[str, Named], on_curve: Iterable[Remark]
) -> Iterator[Remark]:
    """Gives the remarks on the channel's own keys. `on_curve` are those from choosing its conversion."""
    yield from _of_figures(given, wired.unit, wired.result_unit)
    if given.correction and given.correction.reference:
        unit = names[given.correction.reference].unit
        yield from of_conversion(("correction", "reference"), unit, wired.unit)
    for index, error in enumerate(given.errors):
        if error.at and error.influence:
            yield from of_conversion(("errors", index, "at"), error.at.unit, names[error.influence].unit)
    if wired.function:
        yield from of_conversion(("unit",), wired.function.unit, wired.unit)
    yield from under(("calibration",), on_curve)
    if given.calibration and wired.curve and not given.calibration.file:
        inputs = further_inputs(given.calibration)
        for factor in wired.curve.others:
            key, name = inputs[factor.name]
            yield from of_conversion(("calibration", *key), names[name].unit, factor.unit or names[name].unit)


def names_used(given: ChannelKeys) -> list[str | None]:
    """Lists the constants and channels that enter the channel's results, and pass on their ambiguities."""
    used = [error.influence for error in given.errors]
    used += [each.reference for each in (given.correction, given.balance) if each]
    if given.calibration:
        used += [each.name for each in further_inputs(given.calibration).values()]
    return used


def _of_figures(given: ChannelKeys, unit: str, result_unit: str) -> Iterator[Remark]:
    found = list(figures(given))
    if not any(each.quantity.unit[1:] == unit for each in found):  # a figure in pF shows that F is the farad
        yield from of_unit(given.unit)
    if result_unit != unit:
        yield from of_unit(result_unit, ("calibration",))
    of_results = {"max_uncertainty", *(key for key, _, _ in given.given_stages())}
    for figure in found:
        own = result_unit if figure.key[0] in of_results else unit
        if figure.quantity.is_in_parts:
            yield from of_part(figure, own)
        elif IN_ITS_OWN_UNIT not in figure.marks and figure.quantity.number:
            yield from of_conversion(figure.key, figure.quantity.unit, own)
