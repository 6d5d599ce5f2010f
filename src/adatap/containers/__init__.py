"""Other libraries' arrays (masked, lazy, labelled) as plain arrays, and back, without importing those libraries."""
