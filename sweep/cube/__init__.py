"""The cube on disk, which is the only state of a sweep."""
