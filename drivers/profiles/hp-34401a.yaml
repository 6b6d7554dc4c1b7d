# HP / Agilent / Keysight 34401A.
model: 34401A
family: hp-34401a
stop_bits: 2
memory: 512

# Below 1 PLC the datasheet adds a fixed term that we could not confirm, so no accuracy is given.
nplc: {default: 10, choices: [0.02, 0.2, 1, 10, 100], extra_range_ppm: {1: 10, 10: 0}}

# Cells are [ppm of reading, ppm of range], by days since calibration; `tempco` is per kelvin outside
# `band`. The 24-hour column is left out: it is relative to the calibration standard and needs ±1 °C.
source: 34401A datasheet 5968-0162EN; 23 ± 5 °C, 1 h warm-up, 6½ digits, autozero on
band: [18, 28]

functions:
  dc_volts:
    scpi: VOLT:DC
    unit: V
    ranges:
      0.1: {days: {90: [40, 35], 365: [50, 35]}, tempco: [5, 5]}
      1: {days: {90: [30, 7], 365: [40, 7]}, tempco: [5, 1]}
      10: {days: {90: [20, 5], 365: [35, 5]}, tempco: [5, 1]}
      100: {days: {90: [35, 6], 365: [45, 6]}, tempco: [5, 1]}
      1000: {days: {90: [35, 10], 365: [45, 10]}, tempco: [5, 1]}
  dc_current:
    scpi: CURR:DC
    unit: A
    ranges:
      0.01: {days: {365: [500, 200]}}
      0.1: {days: {365: [500, 50]}}
      1: {days: {365: [1000, 100]}}
      3: {days: {365: [1200, 200]}}
  four_wire_ohms:
    scpi: FRES
    unit: ohm
    ranges: &ohms
      100: {days: {365: [100, 40]}}
      1000: {days: {365: [100, 10]}}
      10000: {days: {365: [100, 10]}}
      100000: {days: {365: [100, 10]}}
      1000000: {days: {365: [100, 10]}}
      10000000: {days: {365: [400, 10]}}
      100000000: {days: {365: [8000, 100]}}
  two_wire_ohms:
    scpi: RES
    unit: ohm
    absolute: 0.2           # with no null
    ranges: *ohms
