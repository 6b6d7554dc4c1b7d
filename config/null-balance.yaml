# A cell measured against a divider, so that next to no current is drawn from it.
# The detector is between the cell and the wiper; the reference is across the track.
instruments:
  detector: {driver: hp-34401a, resource: "ASRL/dev/ttyUSB0::INSTR"}
  divider: {driver: mcp45xx, resource: /dev/ttyACM0, address: 0x2E, steps: 256}

constants:
  v_ref: {value: 2.5, unit: V, limit: 0.02 %}

channels:
  v_cell:
    instrument: detector           # `range`, `nplc` and `accuracy` are the detector's
    range: auto                    # it sees the whole reference during a search
    nplc: 1
    rate: 2 Hz
    average: {period: 5 s}
    balance:
      divider: divider
      reference: v_ref
      linearity: {range: 0.2 %}    # the worst error of the divider's ratio, its ends included
      settle: 20 ms
