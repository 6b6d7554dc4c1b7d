"""Calibration curves: `curve` is what a channel applies; the other modules make and judge one."""
