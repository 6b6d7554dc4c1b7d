# A 100 mm linear potentiometer, read as the ratio of its wiper to its supply.
# `daq sim serial-lines --value 5 2` stands in for the board.
instruments:
  adc: {driver: serial-lines, resource: /dev/ttyACM0, baud: 115200}

channels:
  v_supply: &adc
    instrument: adc
    field: 0
    unit: V
    range: 10 V
    accuracy: {reading: 0.1 %, range: 0.01 %, model: gain_offset}   # one converter, so its gain cancels
    average: {period: 1 s}
  v_wiper: {<<: *adc, field: 1}

positions:
  stroke:
    wiper: v_wiper
    supply: v_supply
    track: {value: 10 kohm, limit: 20 %}
    load: {value: 1 Mohm, limit: 5 %}      # the converter's input
    linearity: 0.05 %
    travel: {value: 100, limit: 0.1}
    unit: mm
