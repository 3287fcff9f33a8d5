"""Finding, loading, inspecting and fingerprinting a model's code."""
