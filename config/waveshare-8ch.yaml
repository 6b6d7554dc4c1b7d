# A Waveshare Modbus RTU Analog Input 8CH (B). Without one: run
# `daq sim waveshare-8ch --pty /tmp/rs485 --value 7.5 0.012`, and use /tmp/rs485 below.

station: rack
state_dir: state/rack

instruments:
  adc: {driver: waveshare-8ch, resource: /dev/ttyUSB0, version: B}

channels:
  v_supply: &input
    instrument: adc
    input: 1                    # AI1; its jumper must be open
    function: dc_volts
    rate: 2 Hz
    accuracy: {class: 1}        # put your module's figure here
    average: {period: 10 s}
  i_loop:
    <<: *input
    input: 2                    # its jumper must be closed
    function: dc_current
    unit: mA
