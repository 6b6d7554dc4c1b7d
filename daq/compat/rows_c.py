"""Rows that are about to join the table."""

ROWS: dict[str, str] = {
    "daq.acquisition.sweep:Hysteresis": "daq.metrology.statistics.hysteresis:Hysteresis",
    "daq.acquisition.sweep:Point": "daq.metrology.statistics.hysteresis:SweepPoint",
    "daq.acquisition.sweep:Visit": "daq.metrology.statistics.hysteresis:Visit",
    "daq.metrology.curves.basis:Table": "daq.metrology.curves.basis:KnotTable",
    "daq.metrology.curves.forms:Form": "daq.metrology.curves.forms:CurveForm",
    "daq.metrology.curves.points:Method": "daq.metrology.curves.points:FitMethod",
    "daq.metrology.groups:Moments": "daq.metrology.groups:GroupMoments",
    "daq.metrology.noise.levels:Levels": "daq.metrology.noise.levels:PowerLevels",
    "daq.metrology.statistics.form:Form": "daq.metrology.statistics.form:DistributionForm",
    "daq.metrology.statistics.pooling:Member": "daq.metrology.statistics.pooling:GroupSummary",
    "daq.metrology.statistics.pooling:Pooled": "daq.metrology.statistics.pooling:PooledMean",
    "daq.metrology.statistics.scatter:Scatter": "daq.metrology.statistics.scatter:SeriesScatter",
    "daq.metrology.statistics.slow:Level": "daq.metrology.statistics.slow:NoiseLevel",
    "daq.metrology.statistics.spread:Tolerance": "daq.metrology.statistics.spread:ToleranceInterval",
    "daq.reports.analysis.sections:Section": "daq.reports.analysis.sections:AnalysisSection",
    "daq.reports.calibration:Section": "daq.reports.calibration:CalibrationSection",
    "daq.reports.page:Page": "daq.reports.page:HtmlReport",
    "daq.tables.dates:Moments": "daq.tables.dates:TimeParser",
}
