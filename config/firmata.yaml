# An Arduino with StandardFirmata. Without the board: run `daq sim firmata --pty /tmp/uno --value 1.25`,
# and use /tmp/uno below.

station: arduino
state_dir: state/arduino

instruments:
  uno:
    driver: firmata
    resource: /dev/ttyACM0
    reference: 5 V              # what full scale stands for; on USB power it may be 5 % off

channels:
  v_sensor:
    instrument: uno
    input: 0                    # A0
    rate: 50 Hz
    accuracy: {reading: 5 %, counts: 2}     # your own figures: the reference, and the converter
    average: {period: 2 s}
