"""The bond kernel: the vector type, the layout, the loop, and the formulas compiled into it."""
