# The bench of `daq demo`, which fills in the addresses.
station: demo
mqtt: {port: $port}
web: {port: $web_port}

instruments:
  dvm: {driver: hp-34401a, resource: "$dvm"}
  meter: {driver: scpi, resource: "$meter"}
  adc: {driver: serial-lines, resource: "$adc", baud: 115200}
  relays: {driver: lcus, resource: "$relays"}

constants:
  standard: {value: 8, unit: V, u: 40 uV}
  r_shunt: {value: 10, unit: ohm, limit: 0.1 %}

channels:
  v_ref:                    # limited by the datasheet, however long it is averaged
    instrument: dvm
    range: 10 V
    rate: 2 Hz
    average: {period: 2 s}
    errors:
      - {name: thermal_emf, limit: 1 uV}
  v_cell:
    instrument: meter
    query: "READ?"
    range: 1 V
    unit: V
    rate: 10 Hz
    accuracy: {reading: 14 ppm, range: 2 ppm}
    average: {samples: 10}
  v_supply: &adc
    instrument: adc
    field: 0
    range: 5 V
    unit: V
    accuracy: {class: 0.1}
    average: {period: 2 s}
  v_sensor:
    <<: *adc
    field: 1
  v_raw: &drifting          # a poor converter, as its datasheet has it
    instrument: adc
    field: 2
    range: 10 V
    unit: V
    accuracy: {class: 1}
    average: {period: 2 s}
  v_fixed:                  # its twin, corrected against a short and a reference
    <<: *drifting
    field: 3
    correction:
      switch: {instrument: relays, signal: 1, zero: 2, span: 3}
      reference: standard
      every: 3 s
      samples: 10
      settle: 60 ms
      linearity: {range: 100 ppm}
  v_ripple:                 # ten readings a period are too few
    <<: *adc
    field: 4
    average: {period: 2 s, signal: varying}
    sampling: {max_error: 5 mV}

derived:
  power: {formula: v_supply * v_sensor / r_shunt, unit: W}

positions:
  stroke:                   # as if v_sensor were the wiper of a 100 mm slider across v_supply
    wiper: v_sensor
    supply: v_supply
    track: {value: 10 kohm, limit: 20 %}
    load: {value: 1 Mohm, limit: 5 %}
    linearity: 0.05 %
    travel: {value: 100, limit: 0.1}
    unit: mm
