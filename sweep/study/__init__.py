"""Reading a study: its file, its axes, its case table and its draws."""
