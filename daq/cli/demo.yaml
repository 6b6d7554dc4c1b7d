# The bench of `daq demo`, which fills in the addresses.
station: demo
mqtt: {port: $port}

instruments:
  dvm: {driver: hp-34401a, resource: "$dvm"}
  meter: {driver: scpi, resource: "$meter"}
  adc: {driver: serial-lines, resource: "$adc", baud: 115200}

channels:
  v_ref:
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
