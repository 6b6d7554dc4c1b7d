# A Keysight 34470A on the LAN, watching a reference. Its one-year accuracy is built in.
# Without the meter: run `daq sim keysight-34470a`, and use the resource that it prints.

station: bench
state_dir: state/keysight-34470a

instruments:
  dvm:
    driver: keysight-34470a
    resource: "TCPIP::192.0.2.7::5025::SOCKET"

channels:
  v_ref:
    instrument: dvm
    range: 10 V
    input_impedance: high       # over 10 GΩ in place of 10 MΩ
    rate: 1 Hz
    average: {period: 60 s}
