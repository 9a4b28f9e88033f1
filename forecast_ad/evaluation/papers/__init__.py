"""The protocols of the papers that the detectors come from."""
