"""The moving system: its state, its potentials on their time grids, and its loads."""
