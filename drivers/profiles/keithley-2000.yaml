# Keithley 2000. No accuracy is built in: only the sister Model 2016's table could be confirmed.
model: "2000"
family: keithley-2000
memory: 1024
nplc: {default: 10, between: [0.01, 10], seconds: [0.005, 0.065]}      # autozero integrates three times

functions:
  dc_volts:
    scpi: VOLT:DC
    unit: V
    ranges: {0.1: {}, 1: {}, 10: {}, 100: {}, 1000: {}}
  dc_current:
    scpi: CURR:DC
    unit: A
    ranges: {0.01: {}, 0.1: {}, 1: {}, 3: {}}
  four_wire_ohms:
    scpi: FRES
    unit: ohm
    ranges: &ohms {100: {}, 1000: {}, 10000: {}, 100000: {}, 1000000: {}, 10000000: {}, 100000000: {}}
  two_wire_ohms:
    scpi: RES
    unit: ohm
    ranges: *ohms
