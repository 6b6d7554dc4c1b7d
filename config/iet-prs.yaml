# An IET PRS-200 held at one resistance. `daq sim iet-prs` stands in for it.
instruments:
  box:
    driver: iet-prs
    resource: GPIB0::4::INSTR
    model: PRS-200-F-6-100m-0-0    # the second field of its reply to *IDN?
    resistance: 1234.5 ohm

channels:
  r_box:                           # the setting, read back, with the tolerance of the model
    instrument: box
    residual: 0.5 ohm              # the most that contacts and leads add
    rate: 1 Hz
