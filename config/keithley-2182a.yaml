# A Keithley 2182A on RS-232, reading its second input.
# Without the meter: run `daq sim keithley-2182a --value 0.5`, and use the resource that it prints.

station: bench
state_dir: state/keithley-2182a

instruments:
  dvm:
    driver: keithley-2182a
    resource: "ASRL/dev/ttyUSB0::INSTR"     # with `baud` as on the meter's menu

channels:
  v_shunt:
    instrument: dvm
    channel: 2
    range: 1 V
    rate: 1 Hz
    # None is built in. These are placeholders: copy yours from the datasheet.
    accuracy: {reading: 50 ppm, range: 10 ppm}
    average: {period: 10 s}
