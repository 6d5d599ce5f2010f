"""The debiased LASSO of Javanmard and Montanari, from a quadratic programme for each coefficient."""
