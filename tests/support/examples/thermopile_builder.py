"""This builder goes into daq/config/calibration.py, above the keys."""

from daq.config.chosen import Chosen, Site, tolerance_class
from daq.config.validation import at
from daq.metrology.sensors import thermopile


def _thermopile(given, site: Site) -> Chosen:
    site.require("thermopile", "V", "voltage")
    with at("thermopile"):
        sensitivity = given.thermopile.difference("V/K")
    sensor = thermopile.Thermopile(sensitivity, tolerance_class(given.class_, thermopile.CLASSES))
    source = site.tolerance(f"thermopile/{given.class_}", f"class {given.class_}")
    return site.reading_of(sensor, "V", f"a thermopile of {given.thermopile}", source)
