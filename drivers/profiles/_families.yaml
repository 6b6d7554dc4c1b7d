# Command sets, which a profile borrows with `family`. Every command is followed by a look at the error
# queue and every `query` is compared with what was set, so a wrong one stops the readings.

hp-34401a: &hp
  remote: SYST:REM          # without it, READ? over RS-232 fails with error 550
  local: SYST:LOC
  reset: ["*RST", "*CLS", "CALC:STAT OFF"]      # autozero on, 10 MΩ input, one sample, no null
  function: {set: 'FUNC "{function}"', query: "FUNC?"}
  range: "{function}:RANG {range:g}"
  range_query: "{function}:RANG?"
  autorange: {set: "{function}:RANG:AUTO {state}", query: "{function}:RANG:AUTO?"}
  nplc: {set: "{function}:NPLC {nplc:g}", query: "{function}:NPLC?"}
  autozero: {set: "ZERO:AUTO {state}", query: "ZERO:AUTO?"}
  input_impedance:
    {set: "INP:IMP:AUTO {state}", query: "INP:IMP:AUTO?", states: &auto {10M: "OFF", high: "ON"}, default: 10M}
  read: READ?
  burst: {count: "SAMP:COUN {count}", start: [INIT], fetch: "FETC?"}
  error_query: SYST:ERR?

truevolt:
  <<: *hp
  remote: null
  reset: ["*RST", "*CLS"]
  autozero: {set: "{function}:ZERO:AUTO {state}", query: "{function}:ZERO:AUTO?"}
  input_impedance: {set: "VOLT:IMP:AUTO {state}", query: "VOLT:IMP:AUTO?", states: *auto, default: 10M}

keithley-2000: &keithley
  <<: *hp
  remote: null
  # Running freely, it would answer READ? with an old reading.
  reset: ["*RST", "*CLS", "INIT:CONT OFF", "FORM:DATA ASCII", "FORM:ELEM READ"]
  witness: {query: "INIT:CONT?", reply: "0"}
  leave: ["SAMP:COUN 1", "INIT:CONT ON"]
  autozero: {set: "SYST:AZER:STAT {state}", query: "SYST:AZER:STAT?"}
  input_impedance: null

keithley-2182a:
  <<: *keithley
  channel: {set: "SENS:CHAN {channel}", query: "SENS:CHAN?"}
  function: {set: 'SENS:FUNC "{function}"', query: "SENS:FUNC?"}
  range: "SENS:VOLT:CHAN{channel}:RANG {range:g}"
  range_query: "SENS:VOLT:CHAN{channel}:RANG?"
  autorange: {set: "SENS:VOLT:CHAN{channel}:RANG:AUTO {state}", query: "SENS:VOLT:CHAN{channel}:RANG:AUTO?"}
  nplc: {set: "SENS:VOLT:NPLC {nplc:g}", query: "SENS:VOLT:NPLC?"}

keithley-dmm6500:
  <<: *hp
  language: {query: "*LANG?", reply: SCPI}
  remote: null
  local: logout
  reset: ["*RST", "*CLS"]
  autozero: {set: "{function}:AZER {state}", query: "{function}:AZER?"}
  input_impedance: {set: "VOLT:INP {state}", query: "VOLT:INP?", states: {10M: MOHM10, high: AUTO}, default: high}
  burst:
    count: "SENS:COUN {count}"
    start: ["TRAC:CLE", "TRAC:TRIG"]
    fetch: 'TRAC:DATA? 1,{count},"defbuffer1",READ'

agilent-34970a:
  local: SYST:LOC
  reset: ["*RST", "*CLS"]
  channel: {set: "ROUT:SCAN (@{channel})", query: "ROUT:SCAN?"}
  function: {set: "CONF:{function} (@{channel})", query: "FUNC? (@{channel})"}
  range: "{function}:RANG {range:g},(@{channel})"
  range_query: "{function}:RANG? (@{channel})"
  autorange: {set: "{function}:RANG:AUTO {state},(@{channel})", query: "{function}:RANG:AUTO? (@{channel})"}
  nplc: {set: "{function}:NPLC {nplc:g},(@{channel})", query: "{function}:NPLC? (@{channel})"}
  autozero: {set: "ZERO:AUTO {state},(@{channel})", query: "ZERO:AUTO? (@{channel})"}
  input_impedance:
    {set: "INP:IMP:AUTO {state},(@{channel})", query: "INP:IMP:AUTO? (@{channel})", states: *auto, default: 10M}
  read: READ?
  error_query: SYST:ERR?
