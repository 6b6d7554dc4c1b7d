# Settings for metrodaq. `daq check` validates this file and `daq run` runs it.

station: bench1             # results go to daq/bench1/result/<channel>
# state_dir: state          # the store of results; by default beside this file, or where systemd says

mqtt:
  port: 1883                # with no host, the daemon runs its own broker on this port, on loopback
  # host: 127.0.0.1         # or use one that is there, such as Mosquitto

# web: {port: 8080}         # a live page at http://127.0.0.1:8080/, with /metrics and /healthz

instruments:
  dvm:
    driver: hp-34401a       # or `scpi` for any SCPI device, `serial-lines` for a board that prints numbers
    resource: "TCPIP::127.0.0.1::5025::SOCKET"      # where `daq sim` listens
    # resource: "ASRL/dev/ttyUSB0::INSTR"           # a real meter on RS-232
    # calibrated: 2026-03-01                        # chooses the datasheet's column

channels:
  voltage:
    instrument: dvm
    function: dc_volts
    range: 10 V
    unit: V
    rate: 2 Hz
    average: {period: 5 s}  # or {samples: 10}
    # The 34401A's accuracy is built in. For other drivers, copy it from the datasheet:
    # accuracy: {reading: 35 ppm, range: 5 ppm}
    errors:                 # whatever else you know of
      - {name: thermal_emf, limit: 1 uV}
