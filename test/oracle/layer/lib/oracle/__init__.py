"""What both engines import: the reports, and two functions for programs to call."""
BBIMPORTS = ["report", "words"]
