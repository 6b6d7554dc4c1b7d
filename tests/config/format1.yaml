# Frozen: every later version must read this file. ISO/TS 28037's line, with units added.
format: 1
date: 2026-03-01
model: line
x:
- name: force
  unit: N
  range: [1.0, 6.0]
y:
  name: reading
  unit: mV
  range: [3.623809523809524, 12.40952380952381]
terms:
- [0]
- [1]
coefficients: [1.8666666666666667, 1.7571428571428571]
covariance:
- [0.21666666666666667, -0.05]
- [-0.05, 0.014285714285714285]
dof: null
orthogonal:
  weights: [8.016666666666667, 4.392857142857143]
  root:
  - [0.2041241452319315, 0.0]
  - [0.0, 0.2988071523335984]
