# A Keithley DMM6500 on the LAN, with its command set on SCPI. Its datasheet accuracy is built in.
# Without the meter: run `daq sim keithley-dmm6500`, and use the resource that it prints.

station: bench
state_dir: state/keithley-dmm6500

instruments:
  dvm:
    driver: keithley-dmm6500
    resource: "TCPIP::192.0.2.7::5025::SOCKET"

channels:
  v_cell:
    instrument: dvm
    range: 10 V
    nplc: 5
    rate: 2 Hz
    average: {period: 10 s}
