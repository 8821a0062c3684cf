"""How unlikely a score is: decoys, the default null model, and the HSA paper's calibration."""
