"""One image that is larger than memory. Start at `infer.infer_large`.

`plan` cuts the work into pieces, `stages` computes them into a `store`, and `result` answers questions from it.
"""
