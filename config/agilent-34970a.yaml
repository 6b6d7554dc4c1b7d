# A 34970A on RS-232, scanning two inputs of the multiplexer in its first slot.
# Without the meter: run `daq sim agilent-34970a`, and use the resource that it prints.

station: bench
state_dir: state/agilent-34970a

instruments:
  dvm:
    driver: agilent-34970a
    resource: "ASRL/dev/ttyUSB0::INSTR"
    baud: 57600                 # as on the meter's Interface menu

channels:
  v_cell:
    instrument: dvm
    channel: 101
    range: 10 V                 # the one range whose accuracy is built in
    rate: 0.5 Hz
  r_sensor:
    instrument: dvm
    channel: 102                # its sense wires go to channel 112
    function: four_wire_ohms
    range: 1 kohm
    rate: 0.5 Hz
    # These are placeholders: copy yours from the datasheet.
    accuracy: {reading: 150 ppm, range: 20 ppm}
