"""The steps of the pipeline. Each fills its own field of a sheet's record, and none imports another."""
