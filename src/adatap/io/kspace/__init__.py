"""Files of k-space: BART, NumPy, MATLAB, fastMRI and ISMRMRD. Start at `reading.read_kspace`."""
