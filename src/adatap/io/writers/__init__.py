"""One writer for each format that a restored image comes back in, other than PNG and ``.npy``."""
