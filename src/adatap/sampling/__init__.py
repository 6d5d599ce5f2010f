"""How the samples were chosen: designs, mask makers, and checks of randomness."""
