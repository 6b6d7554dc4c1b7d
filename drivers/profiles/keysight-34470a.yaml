# Keysight (earlier Agilent) 34470A.
model: 34470A
family: truevolt
memory: 50000
nplc: {default: 10, choices: [0.02, 0.06, 0.2, 1, 10, 100], seconds: [0.002, 0.04], extra_range_ppm: {10: 0}}

# Cells are [ppm of reading, ppm of range], by days since calibration; `tempco` is per kelvin outside `band`.
# 10 ppm of the reading covers the 0.02 mV a volt that is added above 500 V.
# The other columns and the temperature coefficients could not be confirmed.
source: Truevolt datasheet, one-year column, from a single transcription; conditions taken to be the 34465A's (2 days and ± 2 °C from an autocal at 23 °C, 10 or 100 PLC, autozero on)
band: [21, 25]
k: 2

functions:
  dc_volts:
    scpi: VOLT:DC
    unit: V
    ranges:
      0.1: {days: {365: [40, 35]}}
      1: {days: {365: [20, 4]}}
      10: {days: {365: [16, 2]}}
      100: {days: {365: [38, 6]}}
      1000: {days: {365: [38, 6]}, extra: [10, 0]}
  dc_current:
    scpi: CURR:DC
    unit: A
    ranges:
      0.0001: {days: {365: [500, 10]}}
      0.001: {days: {365: [500, 50]}}
      0.01: {days: {365: [500, 200]}}
      0.1: {days: {365: [500, 50]}}
      1: {days: {365: [800, 100]}}
      3: {days: {365: [2000, 200]}}
  four_wire_ohms:
    scpi: FRES
    unit: ohm
    ranges: &ohms
      100: {days: {365: [60, 40]}}
      1000: {days: {365: [40, 5]}}
      10000: {days: {365: [40, 5]}}
      100000: {days: {365: [40, 5]}}
      1000000: {days: {365: [70, 5]}}
      10000000: {days: {365: [250, 10]}}
      100000000: {}         # specified for two wires only
  two_wire_ohms:
    scpi: RES
    unit: ohm
    absolute: 0.2           # with no null
    ranges:
      <<: *ohms
      100000000: {days: {365: [3000, 10]}}
