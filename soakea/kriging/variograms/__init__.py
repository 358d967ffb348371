"""Variograms: measured from data, fitted by least squares, and kriged with as they stand."""
