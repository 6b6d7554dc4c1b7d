# A microcontroller that prints a line such as `3.3012,1.2497` for each scan.
# Without the board: run `daq sim serial-lines --pty /tmp/adc --value 3.3 1.25`, and use /tmp/adc below.

station: board
state_dir: state/board

instruments:
  adc:
    driver: serial-lines
    resource: /dev/ttyACM0      # a name in /dev/serial/by-id survives replugging
    baud: 115200
    fields: 2                   # optional: lines with another count are lost readings

channels:
  v_supply: &input              # the board sets the pace, so there is no `rate`
    instrument: adc
    field: 0                    # counted from zero
    unit: V
    range: 5 V
    rails: [0 V, 5 V]           # a reading at either is an overload
    accuracy: {class: 0.5}      # 0.5 % of the range
    average: {period: 2 s}
  v_sensor:
    <<: *input                  # the same, except for:
    field: 1
