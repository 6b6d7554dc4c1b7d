# A Keysight 34470A's front-panel export of a 10 V reference:
#   daq replay config/replay.yaml export.csv
# The times come from the export's own header. No instrument or broker is needed.

station: archive

channels:
  v_ref:
    column: Reading
    unit: V
    range: 10 V
    accuracy: {reading: 16 ppm, range: 2 ppm, k: 2}     # its datasheet states k = 2
    average: {samples: 100}
