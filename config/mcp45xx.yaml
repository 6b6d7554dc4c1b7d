# An MCP45xx on the I2C pins of a board that runs StandardFirmata. `daq sim mcp45xx` stands in for both.
instruments:
  divider:
    driver: mcp45xx
    resource: /dev/ttyACM0
    address: 0x2E
    steps: 256
    code: 64

channels:
  ratio:                           # the code, read back, as a fraction of the track
    instrument: divider
    accuracy: {range: 1 %}         # an example: copy your part's
    rate: 1 Hz
