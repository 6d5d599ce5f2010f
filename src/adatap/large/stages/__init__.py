"""The stages of a run, in order: `survey`, `predict`, `pool`, `transform` and `pyramid`.

Each task reads boxes of the store and writes whole chunks that no other task writes, so it can be run twice.
"""
