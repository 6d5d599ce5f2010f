"""The errors of what is measured on a result whose mask was random."""
