# Any SCPI meter on the network, publishing to the lab's own broker.
# Without the meter: run `daq sim scpi --value 0.928571`.

station: bench1
state_dir: state/bench1
mqtt: {host: 127.0.0.1, port: 1883, prefix: daq}
report: {p: 0.95}

instruments:
  meter:
    driver: scpi                # sends *IDN? and the commands below, and nothing else
    resource: "TCPIP::127.0.0.1::5025::SOCKET"
    timeout: 2 s                # longer than the slowest reading
    setup: ["*RST"]             # after every connection; put range and integration time here

channels:
  v_cell:
    instrument: meter
    query: "READ?"
    unit: V                     # of the reply
    range: 1 V                  # scales the accuracy; it is not sent to the meter
    rate: 10 Hz                 # or max
    accuracy: {reading: 14 ppm, range: 2 ppm}       # from the datasheet
    average: {samples: 20}
