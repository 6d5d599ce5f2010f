"""``predictor="local"``: kriging of small tiles, each with a covariance learnt from the patches that look like it.

Start at `predictor.Local`. One pass over a picture is `sweep.kriged`, and `advice` tells when all this is worth it.
"""
