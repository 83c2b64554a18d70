"""Whatever refits a stock: retrospectives, scenarios, comparisons and calibration."""
