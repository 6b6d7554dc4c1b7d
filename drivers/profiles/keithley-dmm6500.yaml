# Keithley DMM6500, with its command set on SCPI.
model: DMM6500
family: keithley-dmm6500
memory: 100000
nplc: {default: 1, between: [0.0005, 15], seconds: [0.001, 0.06], extra_range_ppm: {1: 0}}

# Cells are [ppm of reading, ppm of range], by days since calibration; `tempco` is per kelvin outside `band`.
# No figures could be confirmed for current, or for what two wires add.
source: DMM6500 datasheet SPEC-DMM6500; calibrated at 23 °C, ± 5 °C, 1 PLC or more, autozero on
band: [18, 28]

functions:
  dc_volts:
    scpi: VOLT:DC
    unit: V
    ranges:
      0.1: {days: {90: [25, 35], 365: [30, 35], 730: [35, 35]}, tempco: [1, 5]}
      1: {days: {90: [20, 6], 365: [25, 6], 730: [30, 6]}, tempco: [1, 1]}
      10: {days: {90: [20, 5], 365: [25, 5], 730: [30, 5]}, tempco: [1, 1]}
      100: {days: {90: [35, 6], 365: [40, 6], 730: [50, 6]}, tempco: [6, 1]}
      1000: {days: {90: [35, 6], 365: [40, 6], 730: [50, 6]}, tempco: [6, 1]}
  dc_current:
    scpi: CURR:DC
    unit: A
    ranges: {0.00001: {}, 0.0001: {}, 0.001: {}, 0.01: {}, 0.1: {}, 1: {}, 3: {}}
  four_wire_ohms:
    scpi: FRES
    unit: ohm
    ranges:
      1: {days: {90: [80, 200], 365: [85, 200]}, tempco: [6, 10]}
      10: {days: {90: [80, 20], 365: [85, 20]}, tempco: [6, 1]}
      100: {days: {90: [75, 20], 365: [85, 20]}, tempco: [6, 1]}
      1000: {days: {90: [65, 6], 365: [75, 6]}, tempco: [6, 1]}
      10000: {days: {90: [65, 6], 365: [75, 6]}, tempco: [6, 1]}
      100000: {days: {90: [70, 10], 365: [75, 10]}, tempco: [6, 1]}
      1000000: {days: {90: [75, 6], 365: [100, 6]}, tempco: [6, 1]}
      10000000: {days: {90: [200, 10], 365: [400, 10]}, tempco: [70, 1]}
      100000000: {days: {90: [2000, 30], 365: [2000, 30]}, tempco: [385, 1]}
  two_wire_ohms:
    scpi: RES
    unit: ohm
    ranges: {10: {}, 100: {}, 1000: {}, 10000: {}, 100000: {}, 1000000: {}, 10000000: {}, 100000000: {}}
