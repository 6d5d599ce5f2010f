"""The FFT back ends that compute the DCT, and the choice between them."""
