"""Several processes on one run. A single process is a team of one, with no ghost points."""
