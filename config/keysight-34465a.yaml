# A Keysight 34465A on the LAN, reading in bursts. Its datasheet accuracy is built in.
# Without the meter: run `daq sim keysight-34465a`, and use the resource that it prints.

station: bench
state_dir: state/keysight-34465a

instruments:
  dvm:
    driver: keysight-34465a
    resource: "TCPIP::192.0.2.7::5025::SOCKET"

channels:
  v_supply:
    instrument: dvm
    range: 10 V
    rate: max
    burst: 4                    # taken back to back, and fetched together
    average: {period: 30 s}
