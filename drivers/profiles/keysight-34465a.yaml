# Keysight (earlier Agilent) 34465A.
model: 34465A
family: truevolt
memory: 50000
nplc: {default: 10, choices: [0.02, 0.06, 0.2, 1, 10, 100], seconds: [0.002, 0.04], extra_range_ppm: {10: 0}}

# Cells are [ppm of reading, ppm of range], by days since calibration; `tempco` is per kelvin outside `band`.
# 10 ppm of the reading covers the 0.02 mV a volt that is added above 500 V.
# The figure for 100 µA is only typical, and is left out.
source: Truevolt datasheet 5991-1983EN; within 2 days and ± 2 °C of an autocal at 23 °C, 90 min warm-up, 10 or 100 PLC, autozero on
band: [21, 25]
k: 2

functions:
  dc_volts:
    scpi: VOLT:DC
    unit: V
    ranges:
      0.1: {days: {90: [40, 35], 365: [50, 35], 730: [65, 35]}, tempco: [5, 5]}
      1: {days: {90: [25, 4], 365: [35, 4], 730: [50, 4]}, tempco: [5, 1]}
      10: {days: {90: [20, 4], 365: [30, 4], 730: [45, 4]}, tempco: [5, 1]}
      100: {days: {90: [35, 6], 365: [40, 6], 730: [55, 6]}, tempco: [5, 1]}
      1000: {days: {90: [35, 6], 365: [40, 6], 730: [55, 6]}, tempco: [5, 1], extra: [10, 0]}
  dc_current:
    scpi: CURR:DC
    unit: A
    ranges:
      0.0001: {}
      0.001: {days: {365: [500, 50]}}
      0.01: {days: {365: [500, 200]}}
      0.1: {days: {365: [500, 50]}}
      1: {days: {365: [800, 100]}}
      3: {days: {365: [2000, 200]}}
  four_wire_ohms:
    scpi: FRES
    unit: ohm
    ranges: &ohms
      100: {days: {90: [50, 40], 365: [60, 40]}, tempco: [6, 5]}
      1000: {days: {90: [30, 5], 365: [40, 5]}, tempco: [6, 1]}
      10000: {days: {90: [30, 5], 365: [40, 5]}, tempco: [6, 1]}
      100000: {days: {90: [30, 5], 365: [40, 5]}, tempco: [6, 1]}
      1000000: {days: {90: [60, 5], 365: [70, 5]}, tempco: [10, 2]}
      10000000: {days: {90: [200, 10], 365: [250, 10]}, tempco: [30, 4]}
      100000000: {}         # specified for two wires only
  two_wire_ohms:
    scpi: RES
    unit: ohm
    absolute: 0.2           # with no null
    ranges:
      <<: *ohms
      100000000: {days: {90: [2000, 10], 365: [3000, 10]}, tempco: [1000, 1]}
