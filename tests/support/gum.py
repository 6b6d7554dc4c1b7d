"""The simultaneous measurement of resistance and reactance, GUM H.2."""

H2_READINGS = {
    "V": [5.007, 4.994, 5.005, 4.990, 4.999],
    "I": [19.663, 19.639, 19.640, 19.685, 19.678],
    "phi": [1.0456, 1.0438, 1.0468, 1.0428, 1.0433],
}
H2_SETTINGS = """
    channels:
      V: {unit: V, accuracy: none, average: {samples: 5}}
      I: {unit: mA, accuracy: none, average: {samples: 5}}
      phi: {unit: rad, accuracy: none, average: {samples: 5}}
    derived:
      R: {formula: Z * cos(phi), unit: ohm}
      X: {formula: V / I * sin(phi), unit: ohm}
      Z: {formula: V / I, unit: ohm}
"""
