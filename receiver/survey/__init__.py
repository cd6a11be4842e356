"""Measures a bench with the receiver's help, and keeps the results: `whrx calibrate`."""

from receiver.survey.calibration_file import load_prior

__all__ = ["load_prior"]
