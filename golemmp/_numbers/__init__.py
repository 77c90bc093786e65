"""What all layers share: errors, limits, exact numbers, and each back end's `Arithmetic`."""
