"""The core: from predictions to unbiased estimates and their standard errors. Start at `core.debias`."""
