"""Work over many runs: comparison, sensitivity, uncertainty and calibration."""
