# Any Modbus module. Without one: run `daq sim modbus --pty /tmp/rs485 --value 21.5`, and use /tmp/rs485 below.

station: plant
state_dir: state/plant

instruments:
  transmitter:
    driver: modbus
    resource: /dev/ttyUSB0      # or tcp://192.0.2.7:502
    baud: 9600
    address: 1

channels:
  t_bath:
    instrument: transmitter
    register: 0                 # counted from 0: a manual's 30001
    table: input                # or holding
    type: float32
    word_order: high_first
    unit: degC
    rate: 2 Hz
    accuracy: {absolute: 0.2 K}
    average: {period: 10 s}
