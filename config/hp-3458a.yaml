# An HP 3458A on GPIB, watching a reference. Its datasheet accuracy is built in.
# Without the meter: run `daq sim hp-3458a`, and use the resource that it prints.

station: bench
state_dir: state/hp-3458a

instruments:
  dvm:
    driver: hp-3458a
    resource: "GPIB0::22::INSTR"
    autocal: 24 h               # at the start and then daily; each costs 18 minutes of readings
    # option_002: true          # the high-stability reference

channels:
  v_ref:
    instrument: dvm
    range: 10 V
    nplc: 100                   # 4 s a reading
    rate: 12/min
    average: {period: 5 min}
