"""How Fourier samples were chosen: the k-space locations of MRI, and the increments of NMR."""
