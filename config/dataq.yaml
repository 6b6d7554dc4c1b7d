# A DATAQ DI-2108 in CDC mode. Without one: run `daq sim dataq --pty /tmp/dataq --value 2.5 -1.25`,
# and use /tmp/dataq below.

station: rig
state_dir: state/rig

instruments:
  adc: {driver: dataq, resource: /dev/ttyACM0, model: DI-2108}

channels:
  v_drive: &input
    instrument: adc
    input: 0                    # counted from zero: the terminal marked 1
    rate: 10 kHz                # the same for all its channels
    accuracy: {class: 0.05}     # put your unit's figure here
    average: {period: 1 s, signal: varying}
  v_response:
    <<: *input
    input: 1
