# HP / Agilent / Keysight 3458A, for drivers/hp3458a.py.
model: 3458A
also: [HP3458A, HP 3458A]

commands:
  # With INBUF ON it does not hold the bus while it works.
  reset: [RESET, END ALWAYS, INBUF ON, TARM HOLD, TRIG AUTO, "NRDGS 1,AUTO", OFORMAT ASCII, NDIG 8]
  witness: {query: "NDIG?", reply: "8"}
  leave: [TARM AUTO]
  function: {set: "{function}"}
  range: "RANGE {range:g}"
  range_query: RANGE?
  autorange: {set: "ARANGE {state}", query: "ARANGE?"}
  nplc: {set: "NPLC {nplc:g}", query: "NPLC?"}
  autozero: {set: "AZERO {state}", query: "AZERO?"}
  input_impedance: {set: "FIXEDZ {state}", query: "FIXEDZ?", states: {10M: "ON", high: "OFF"}, default: high}
  read: TARM SGL
  error_query: ERRSTR?

nplc:
  default: 100
  between: [0.01, 1]
  choices: [2, 3, 4, 5, 6, 7, 8, 9, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 200, 300, 400, 500, 1000]
  extra_range_ppm: {100: 0}

# Cells are [ppm of reading, ppm of range], by days since calibration; `tempco` is per kelvin outside `band`.
# The columns are relative, so `extra_reading_ppm` adds the factory's traceability. `extra` is for using no
# null, and on 1000 V for self-heating: 12 ppm × (V/1000)², taken at its largest.
source: 3458A datasheet, with factory traceability and no null; within 24 h and ± 1 °C of an autocal at 23 °C, 100 PLC, autozero on
band: [22, 24]

functions:
  dc_volts:
    scpi: DCV
    unit: V
    extra_reading_ppm: 2
    ranges:
      0.1: {days: {90: [5, 3], 365: [9, 3], 730: [14, 3]}, tempco: [1.2, 1], extra: [0, 17]}
      1: {days: {90: [4.6, 0.3], 365: [8, 0.3], 730: [14, 0.3]}, tempco: [1.2, 0.1], extra: [0, 1.7]}
      10: {days: {90: [4.1, 0.05], 365: [8, 0.05], 730: [14, 0.05]}, tempco: [0.5, 0.01], extra: [0, 0.25]}
      100: {days: {90: [6, 0.3], 365: [10, 0.3], 730: [14, 0.3]}, tempco: [2, 0.4]}
      1000: {days: {90: [6, 0.1], 365: [10, 0.1], 730: [14, 0.1]}, tempco: [2, 0.04], extra: [12, 0]}
  dc_current:
    scpi: DCI
    unit: A
    extra_reading_ppm: 5
    ranges:
      0.0001: {days: {365: [20, 8]}}
      0.001: {days: {365: [20, 5]}}
      0.01: {days: {365: [20, 5]}}
      0.1: {days: {365: [35, 5]}}
      1: {days: {365: [110, 10]}}
  four_wire_ohms:
    scpi: OHMF
    unit: ohm
    setup: [OCOMP ON]
    slower: 2
    extra_reading_ppm: 3
    ranges: &ohms
      10: {days: {90: [15, 5], 365: [15, 5]}, tempco: [3, 1]}
      100: {days: {90: [10, 5], 365: [12, 5]}, tempco: [3, 1]}
      1000: {days: {90: [8, 0.5], 365: [10, 0.5]}, tempco: [3, 0.1]}
      10000: {days: {90: [8, 0.5], 365: [10, 0.5]}, tempco: [3, 0.1]}
      100000: {days: {90: [8, 0.5], 365: [10, 0.5]}, tempco: [3, 0.1]}
      1000000: {days: {90: [12, 2], 365: [15, 2]}, tempco: [3, 1]}
      10000000: {days: {90: [50, 10], 365: [50, 10]}, tempco: [20, 20]}
      100000000: {days: {90: [500, 10], 365: [500, 10]}, tempco: [100, 20]}
  two_wire_ohms:
    scpi: OHM
    unit: ohm
    setup: [OCOMP ON]
    slower: 2
    extra_reading_ppm: 3
    absolute: 0.25
    ranges: *ohms
