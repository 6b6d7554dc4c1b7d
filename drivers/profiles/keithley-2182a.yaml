# Keithley 2182A nanovoltmeter. No accuracy is built in: no table could be confirmed.
model: 2182A
family: keithley-2182a
channels: [[1, 2]]
memory: 1024
nplc: {default: 5, between: [0.01, 60], seconds: [0.1, 0.08]}

functions:
  dc_volts:
    scpi: VOLT
    unit: V
    channel_ranges: {2: [0.1, 1, 10]}
    setup: ["SENS:VOLT:CHAN{channel}:DFIL:STAT OFF"]      # the filter would correlate the readings
    ranges: {0.01: {}, 0.1: {}, 1: {}, 10: {}, 100: {}}
