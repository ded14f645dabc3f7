"""Surfaces that are measured at points: variograms, kriging and Gaussian processes."""
