"""Networks to try the controller on: generated, read from files, emulated and simulated."""
