# What an editor says about each key of the settings, by the model that declares it.
# A field's own `description` comes first, and a subclass inherits these.

schema.File:
  station: Part of every topic and source. By default from the host name.
  mqtt: The broker, or a list of brokers in order of preference. By default the embedded one.
  web: The live page. Without this section there is none.
  report: How intervals are found and shown. A channel or derived quantity may have its own.
  instruments: The instruments, by a name of your choice.
  constants: Known values, by name. Each is one error source wherever it is used.
  channels: What is measured, by a name of your choice.
  remote: Results of other stations, for use in formulas.
  derived: Quantities that a formula gives from channels and constants.
  positions: Position sensors, from the voltage on a potentiometer's wiper.
storage.StorageKeys:
  state_dir: The folder of the store. By default `state` beside this file, or where systemd says.
  retention: How much the store keeps; `none` is no limit. By default 4 GB.
  record: A folder for raw readings, or a section that also limits their files.
storage.Retention:
  age: Delivered messages older than this are deleted, as in 400 d.
  size: Of the store and its log together; at least 1 MB. By default 4 GB.
storage.RecordKeys:
  folder: Relative to this file.
  file_size: A new file begins before this size is passed, as in 100 MB.
  file_time: A new file begins after this time.
  keep: The oldest files are deleted to stay within this size.

brokers.MqttKeys:
  prefix: The first levels of every topic.
  listen: The embedded broker's address. By default 127.0.0.1; any other needs a password.
  in_flight: Unacknowledged messages from the embedded broker to each subscription. By default 1, which keeps their order; 50 with over 100 channels.
  brokers: Several brokers, in order of preference.
  home_assistant: "`true` announces the channels to Home Assistant; or its discovery prefix."
brokers.BrokerKeys:
  host: The broker's name or address. With none, the daemon runs its own.
  port: By default 1883, or 8883 with `tls`.
  username: The name to log in with.
  password_file: A file that holds the password on one line.
  password_env: An environment variable that holds the password.
  password_credential: The NAME in the unit's LoadCredential=NAME:FILE.
  tls: "`true` trusts the system's authorities; or a section of files."
brokers._TlsKeys:
  ca: The only authorities to trust, in PEM.
  cert: The certificate to present.
  key: Its key, if that is not in the `cert` file.
  key_password_file: A file that holds the password of an encrypted key.
  key_password_env: An environment variable that holds the password of an encrypted key.
  key_password_credential: A systemd credential that holds the password of an encrypted key.
web.Web:
  port: Of the page.
  listen: The address to listen on; 0.0.0.0 for all.
  hosts: Further names by which a browser may ask for the page.

schema.Report:
  p: The probability of the interval. By default 0.95.
  method: How the interval is found. By default `convolution`.
  k: A fixed coverage factor, with the `gum` method.
  rounding: Of the uncertainty in a result's `text`. By default `two_digits`.
schema.Stated:
  u: A standard uncertainty; normal by default. % and ppm are of the value; on a quantity in % or ppm, add `of value` or `absolute`.
  limit: A half-width; rectangular by default. % and ppm are as for `u`.
  expanded: An expanded uncertainty. It needs `k`.
  k: The coverage factor of `expanded`.
  distribution: The shape of the error.
  dof: Degrees of freedom. By default infinite.
  beta: Of a trapezoid, its top over its base. By default 0.5.
schema.Constant:
  value: A number, with or without its unit.
  unit: Of the value; "1" is a pure number, and delta_degC a difference of temperatures.
schema.Error:
  name: What the budget calls it.
  bias: A known error, which is subtracted.
  influence: A constant or a channel on which the reading depends.
  coefficient: Change of the reading with the influence, as in 0.5 uV/K or 5 ppm/K.
  at: The value at which the influence has no effect. Required for a channel, and otherwise 0.
schema.Terms:
  reading: A part of the reading, in % or ppm.
  range: A part of the range, in % or ppm.
  counts: Steps of the channel's `resolution`.
  absolute: A fixed part.
schema.Accuracy:
  class: An accuracy class in % of the range, as 0.5; or in two parts, as 0.02/0.01.
  relative: The class is in % of the reading.
  upper_threshold: Adds the reading squared over this, for a wide-range bridge.
  k: The datasheet's coverage factor. Without it the limit is rectangular.
  model: "`gain_offset` makes two sources instead of one. It may stand alone, for a profile's figures."
  valid_for: Time after `calibrated` until the calibration expires. By default 365 days.
  tempco: Terms for each kelvin outside `band`.
  band: The temperatures within which the accuracy holds. By default [18, 28] °C.
  stability: How much the instrument's error can change in a given time. It may stand alone, like `model`.
schema.Stability:
  per: The time in which the error changes by at most these terms, as 24 h.
schema.Pooled:
  value: The standard deviation of one reading.
  dof: Its degrees of freedom. By default infinite.
schema.Average:
  sd: A standard deviation pooled from earlier work. It replaces the one that the daemon would learn.
  samples: Windows of this many readings; `auto` for as many as are useful.
  max_samples: The most for `auto`. By default 100000.
  period: Windows of this length, instead of `samples`.
  signal: With `steady`, all variation in a window is error. With `varying`, smooth change is signal.
  centre: What stands for the readings of a window.
  outliers: The rule by which readings are left out.
schema.Switch:
  instrument: The relay board or scanner.
  signal: The position that connects the signal.
  zero: The position that connects the short.
  span: The position that connects the reference.
  reversed: The position that connects the signal the other way round.
schema.OnChange:
  channel: The channel to watch, such as a temperature.
  by: How far it must move.
schema.Correction:
  switch: The instrument and the positions that connect each input.
  reference: The constant that the span is measured against. Without it, only the zero is corrected.
  every: The time between corrections, or `sample`.
  on_change: Also correct when a channel has moved so far since the last correction.
  samples: Readings of the short, and of the reference.
  settle: The wait after each change of a relay. By default 100 ms.
  linearity: What correction cannot remove, in any form of `accuracy`; or `none`.
  max_offset: A larger zero is refused. By default 5 % of the range.
  max_gain_error: A larger gain error is refused. By default 5 %.
  stale_after: The age at which a correction is flagged. By default 2.5 times `every`.
schema.Sampling:
  max_error: Of reconstruction, or in % of the range. Past it, results are `undersampled`.
  reconstruction: How the signal is drawn between readings.
  bandwidth: The frequency of the fastest sine that you expect.
  amplitude: That sine's. By default the range.
  time_constant: Of a first-order sensor.
  off_grid: Take an extra reading at a random time after every so many, to reveal aliasing.
schema.Balance:
  divider: An `mcp45xx` instrument with no `code`.
  reference: The constant that is the voltage across the divider.
  linearity: The limit of the divider's error; its range is the reference.
  settle: The wait after each setting.
  min_sensitivity: The least part of a step that must reach the detector.
schema.Calibration:
  file: A curve, as `daq calibrate --out` writes it.
  inverted: True if the reading is the curve's y, and false if it is its x. Needed unless the units tell.
  factors: For a curve of several x, the channel or constant that gives each of the others.
  platinum: Instead of a file, a platinum thermometer's resistance at 0 °C, as in 100 ohm.
  class: The thermometer's tolerance class, by IEC 60751.
  element: The thermometer's kind, which sets the range of its class.
  unit: Of the result. By default the file's, or degC for a thermometer.
schema.Instrument:
  driver: The model or protocol, or the file of your own meter profile. It decides the other keys.
  resource: A VISA name or a serial port. Only a replay can do without.
  timeout: For one reply or line. For most drivers 5 s by default.
  calibrated: The date of its calibration, as 2026-03-01. It chooses the datasheet's column.
  temperature: Of its surroundings; a quantity, a constant or a channel.
schema.Channel:
  instrument: The instrument that reads it. Only a replay can do without.
  column: For a replay, a column's name or its number from 1. By default the channel's name.
  unit: Of the readings; "1" is a pure number. Optional where the driver knows it.
  range: Scales the accuracy; a reading of over twice this is `implausible`. A multimeter is also set to it.
  rate: Readings a second, or `max`.
  resolution: One step of the converter.
  noise: The scatter that you expect, for `daq check` to say how long averaging is useful.
  rails: "[low, high]: a reading at or beyond either is an overload."
  buffer: Readings in the ring buffer. By default 30 s of them.
  accuracy: From the datasheet, as terms or a class; or `none`. Required unless the driver has it.
  errors: Further errors, biases and influences that you know of.
  average: How readings become a result; a time alone, as 10 s, is its `period`. Without it, every reading is one.
  correction: Measure a short and a reference, and correct the readings by them.
  balance: Measure by nulling against a settable divider.
  calibration: A curve's file, or a section for more choices or a platinum thermometer.
  sampling: Check that the rate is enough for the signal.
  max_uncertainty: &bound A bound on `expanded`; % is of the value. Past it the result is `bad`.
  report: &report How the interval is found and shown, where that differs from the station's.
schema.Derived:
  formula: Of channels, constants and other quantities, as in v_load * v_shunt / r_shunt.
  unit: Of the result, which is converted to it. So a formula needs no factor for %, ppm or rpm.
  max_uncertainty: *bound
  report: *report
schema.Position:
  wiper: The channel that reads the wiper.
  supply: The channel or constant that is the voltage across the track.
  track: The track's resistance. Needed with a `load`.
  load: The resistance from the wiper to the low end, or `none`.
  linearity: The track's limit, in % or ppm of the travel; or `none`.
  travel: The electrical travel; negative if the sensor runs backwards.
  start: The position at the low end. By default 0.
  unit: Of the position.
  max_uncertainty: *bound
  report: *report
schema.Remote:
  station: The station that publishes it.
  channel: Its name there. By default the name given here.
  unit: As published.
  period: Of its windows, as published.
  timeout: How long after its window a result may come. By default 10 s.

base.SerialKeys:
  baud: The speed of a serial line.
  data_bits: Of a serial line.
  parity: Of a serial line.
  stop_bits: Of a serial line. A meter's profile may have another default.
meter_setup.ChannelKeys:
  function: What to measure.
  channel: A scanner's slot and channel, as 101; or the 2182A's input.
  nplc: The integration time, in mains cycles.
  autozero: Whether the meter measures its own zero with each reading.
  input_impedance: For volts; `high` is over 10 GΩ, on the ranges up to 10 V.
  burst: "Readings taken back to back and fetched together; needs `rate: max`."
hp3458a.InstrumentKeys:
  autocal: How often the meter calibrates itself, as 24 h. By default never.
  autocal_settle: The wait after that. By default 15 min, or 30 min after ACAL ALL.
  option_002: Whether it has the high-stability reference.
scpi.InstrumentKeys:
  setup: Commands sent after every connection.
  setup_check: A query that reveals a lost set-up.
  open_all: As a switch, the commands sent before each position's own.
  line_end: Of commands. Replies may end in any.
scpi.ChannelKeys:
  query: What asks for a reading.
  setup: Commands sent on changing to this channel.
  field: Which of a reply's comma-separated values, from 0.
serial_lines.InstrumentKeys:
  fields: How many a line must have. By default as many as the first lines that agree.
serial_lines.ChannelKeys:
  field: Which of a line's numbers, from 0.
modbus.ModbusKeys:
  address: The device's, on the bus.
modbus_registers.RegisterKeys:
  register: From 0; a manual's 30001 is input register 0, and 40001 holding register 0.
  table: Which kind of register.
  type: How the number is stored.
  word_order: Needed for 32 bits.
  scale: The reading is the number times this, plus `offset`.
  offset: Added after `scale`, in the channel's unit.
modbus_registers.WaveshareKeys:
  version: "`plain` reads 0 to 5 V, and `B` 0 to 10 V."
modbus_registers.WaveshareChannelKeys:
  input: From 1 to 8.
  function: Volts, or 0 to 20 mA.
  full_scale_counts: What it sends at full scale, if it does not count millivolts and microamperes.
dcon.InstrumentKeys:
  address: The module's, in decimal.
  checksum: As the module is set.
dcon.ChannelKeys:
  input: From 0 to 7.
  input_range: As the module is set.
dataq.InstrumentKeys:
  model: It is checked against the device.
dataq.ChannelKeys:
  input: From 0.
firmata.InstrumentKeys:
  reference: The voltage of full scale. Its error belongs in `accuracy`.
  bits: Of the board's converter.
firmata.ChannelKeys:
  input: 0 is A0.
decade_boxes.PrsKeys:
  model: As in its reply to *IDN?, such as PRS-200-F-6-100m-0-0.
  resistance: The value to set.
  read_back: The query for the setting, or `none`.
decade_boxes.PrsChannelKeys:
  residual: The most that contacts and leads add.
decade_boxes.QrKeys:
  resistance: The value to set, in steps of 0.1 ohm.
  max_deviation: How far the value made may be from the setting.
digipots.ChipKeys:
  address: On the I2C bus, as 0x2F.
  code: The wiper's setting.
  end_to_end: The track's nominal resistance. The channel is then in ohms.
digipots.Mcp45xxKeys:
  steps: 128 for a 7-bit part, or 256 for an 8-bit one.
  wiper: Which of the chip's wipers.
