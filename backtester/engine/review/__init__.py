"""Goes over the market again after a run, for what its reports need and its loop did not keep."""
