# A Keithley 2000 on RS-232, with a straight cable, reading a current.
# Without the meter: run `daq sim keithley-2000 --value 0.5`, and use the resource that it prints.

station: bench
state_dir: state/keithley-2000

instruments:
  dvm:
    driver: keithley-2000
    resource: "ASRL/dev/ttyUSB0::INSTR"     # with `baud` as on the meter's menu

channels:
  i_load:
    instrument: dvm
    function: dc_current
    range: 1 A
    nplc: 1
    rate: 2 Hz
    # None is built in. These are placeholders: copy yours from the datasheet.
    accuracy: {reading: 0.1 %, range: 0.01 %}
    average: {period: 10 s}
