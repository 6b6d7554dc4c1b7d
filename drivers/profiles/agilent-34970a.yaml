# HP / Agilent 34970A and 34972A, with the internal meter. No accuracy is built in: no table could be confirmed.
model: 34970A
also: [34972A]
family: agilent-34970a
scanner: true
channels: [[101, 148], [201, 248], [301, 348]]      # which of them exist is for the cards to say
nplc: {default: 10, choices: [0.02, 0.2, 1, 2, 10, 20, 100, 200], seconds: [0.05, 0.04]}

functions:
  dc_volts:
    scpi: VOLT:DC
    unit: V
    ranges: {0.1: {}, 1: {}, 10: {}, 100: {}, 300: {}}
  dc_current:
    scpi: CURR:DC
    unit: A
    ranges: {0.01: {}, 0.1: {}, 1: {}}
  four_wire_ohms:
    scpi: FRES
    unit: ohm
    ranges: &ohms {100: {}, 1000: {}, 10000: {}, 100000: {}, 1000000: {}, 10000000: {}, 100000000: {}}
  two_wire_ohms:
    scpi: RES
    unit: ohm
    ranges: *ohms
