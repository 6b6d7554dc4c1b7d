# A Keysight 34461A on the LAN, reading a resistor with four wires. Its datasheet accuracy is built in.
# Without the meter: run `daq sim keysight-34461a`, and use the resource that it prints.

station: bench
state_dir: state/keysight-34461a

instruments:
  dvm:
    driver: keysight-34461a
    resource: "TCPIP::192.0.2.7::5025::SOCKET"

channels:
  r_load:
    instrument: dvm
    function: four_wire_ohms
    range: auto                 # each reading gets the accuracy of the range that it was taken on
    rate: 1 Hz
    average: {period: 10 s}
