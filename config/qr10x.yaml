# An Eastwood QR10x held at one resistance. `daq sim qr10x` stands in for it.
instruments:
  box:
    driver: qr10x
    resource: /dev/ttyUSB0
    resistance: 100 ohm

channels:
  r_box:                           # the value that the box says it has made
    instrument: box
    accuracy: {reading: 0.1 %, absolute: 0.05 ohm}   # an example: copy your model's
    rate: 1 Hz
