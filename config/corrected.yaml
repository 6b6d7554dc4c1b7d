# A cheap converter, corrected once a minute against a short and a 2.5 V reference through three relays.

station: corrected
state_dir: state/corrected
record: state/corrected/raw     # optional: a folder for every raw reading, which `daq replay` reads

instruments:
  adc: {driver: serial-lines, resource: /dev/ttyACM0, baud: 115200}
  relays: {driver: lcus, resource: /dev/ttyUSB1}

constants:
  v_ref: {value: 2.50012, unit: V, u: 20 uV}        # as last measured with a good meter

channels:
  v_in:
    instrument: adc
    unit: V
    range: 5 V
    accuracy: {class: 1}        # until the first correction
    average: {period: 10 s}
    correction:
      switch: {instrument: relays, signal: 1, zero: 2, span: 3}
      reference: v_ref          # without it, the zero alone is corrected
      every: 60 s
      samples: 20               # of the short, and of the reference
      settle: 100 ms            # longer than the relays' bounce and the board's delay
      linearity: {range: 200 ppm}       # what two points cannot remove
    sampling: {max_error: 0.1 %}        # flags results if the signal is too fast for the board
