"""Ways to predict each sample from the others. `base` has the protocol that they share."""
