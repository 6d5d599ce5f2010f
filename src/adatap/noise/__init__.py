"""What is known of the noise, and the variance that it adds."""
