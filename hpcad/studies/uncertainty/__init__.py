"""The statistics of outputs under uncertain controls, from derivatives and from samples."""
