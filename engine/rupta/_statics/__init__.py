"""One increment without inertia: what a static solver sees of the system."""
