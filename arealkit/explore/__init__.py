"""Exploring a map: rates, smoothing and tests for spatial autocorrelation."""
