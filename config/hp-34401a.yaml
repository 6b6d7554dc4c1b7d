# An HP 34401A on RS-232, watching a 10 V reference. Its datasheet accuracy is built in.
# Without the meter: run `daq sim --pty /tmp/dvm --value 10`, and use "ASRL/tmp/dvm::INSTR" below.

station: reference
state_dir: state/reference

# No `mqtt` section: the daemon runs its own broker on 127.0.0.1:1883.

instruments:
  dvm:
    driver: hp-34401a
    resource: "ASRL/dev/ttyUSB0::INSTR"     # or "GPIB0::22::INSTR", with a GPIB library installed
    baud: 9600                              # as on the meter's I/O menu; it needs a null-modem cable
    # parity: even                          # if the menu says EVEN: 7 BITS,
    # data_bits: 7                          # then set both of these
    # calibrated: 2026-03-01                # chooses the datasheet's column; results say when it has expired

constants:
  lab_temp: {value: 23, unit: degC, limit: 2}       # the room stays within 21 to 25 °C

channels:
  v_ref:
    instrument: dvm
    function: dc_volts
    range: 10 V                 # or auto
    nplc: 10                    # 0.42 s a reading
    unit: V
    rate: 2 Hz
    average: {period: 10 s}     # windows start at :00, :10, :20 and so on
    errors:
      - {name: thermal_emf, limit: 1 uV}            # unknown, within ±1 µV
      - {name: lead_drop, bias: 12 uV, u: 2 uV}     # known: 12 µV is subtracted
      - {name: tempco, influence: lab_temp, coefficient: 0.5 ppm/K, at: 23 degC}
