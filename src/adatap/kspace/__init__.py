"""The entry points for Fourier samples: `infer_kspace` for MRI and `infer_fid` for NMR."""
