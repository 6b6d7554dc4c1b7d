# An AD5272 on the I2C pins of a board that runs StandardFirmata. `daq sim ad5272` stands in for both.
instruments:
  trimmer:
    driver: ad5272
    resource: /dev/ttyACM0
    address: 0x2F
    code: 256
    end_to_end: 20 kohm

channels:
  r_trim:                          # the code, read back, as a resistance
    instrument: trimmer
    accuracy: {reading: 1 %, absolute: 100 ohm}      # an example: copy your part's, and add the wiper
    rate: 1 Hz
