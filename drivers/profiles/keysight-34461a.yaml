# Keysight (earlier Agilent) 34461A.
model: 34461A
family: truevolt
memory: 10000
nplc: {default: 10, choices: [0.02, 0.2, 1, 10, 100], seconds: [0.002, 0.04], extra_range_ppm: {10: 0}}

# Cells are [ppm of reading, ppm of range], by days since calibration; `tempco` is per kelvin outside `band`.
source: Truevolt datasheet 5991-1983EN; calibrated at 23 °C, ± 5 °C, 90 min warm-up, 10 or 100 PLC, autozero on
band: [18, 28]
k: 2

functions:
  dc_volts:
    scpi: VOLT:DC
    unit: V
    ranges:
      0.1: {days: {90: [40, 35], 365: [50, 35], 730: [65, 35]}, tempco: [5, 5]}
      1: {days: {90: [30, 7], 365: [40, 7], 730: [55, 7]}, tempco: [5, 1]}
      10: {days: {90: [20, 5], 365: [35, 5], 730: [50, 5]}, tempco: [5, 1]}
      100: {days: {90: [35, 6], 365: [45, 6], 730: [60, 6]}, tempco: [5, 1]}
      1000: {days: {90: [35, 10], 365: [45, 10], 730: [60, 10]}, tempco: [5, 1]}
  dc_current:
    scpi: CURR:DC
    unit: A
    ranges:
      0.0001: {days: {365: [500, 250]}}
      0.001: {days: {365: [500, 60]}}
      0.01: {days: {365: [500, 200]}}
      0.1: {days: {365: [500, 50]}}
      1: {days: {365: [1000, 100]}}
      3: {days: {365: [2000, 200]}}
  four_wire_ohms:
    scpi: FRES
    unit: ohm
    ranges: &ohms
      100: {days: {90: [80, 40], 365: [100, 40]}, tempco: [6, 5]}
      1000: {days: {90: [80, 10], 365: [100, 10]}, tempco: [6, 1]}
      10000: {days: {90: [80, 10], 365: [100, 10]}, tempco: [6, 1]}
      100000: {days: {90: [80, 10], 365: [100, 10]}, tempco: [6, 1]}
      1000000: {days: {90: [80, 10], 365: [100, 10]}, tempco: [10, 2]}
      10000000: {days: {90: [200, 10], 365: [400, 10]}, tempco: [30, 4]}
      100000000: {days: {90: [8000, 100], 365: [8000, 100]}, tempco: [1500, 2]}
  two_wire_ohms:
    scpi: RES
    unit: ohm
    absolute: 0.2           # with no null
    ranges: *ohms
