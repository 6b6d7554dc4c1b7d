# An ADAM-4017. Without one: run `daq sim dcon --pty /tmp/rs485 --value 1.457`, and use /tmp/rs485 below.

station: rack
state_dir: state/rack

instruments:
  adam:
    driver: dcon
    resource: /dev/ttyUSB0
    address: 1                  # decimal: the module's 1A is 26
    checksum: false             # as the module is set; better to turn it on in both

channels:
  v_cell:
    instrument: adam
    input: 0
    input_range: 10 V           # as the module is set; checked with every reading
    rate: 1 Hz
    accuracy: {class: 0.1}      # put your module's figure here
    average: {period: 10 s}
