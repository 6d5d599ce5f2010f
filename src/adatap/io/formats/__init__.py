"""One decoder for each family of file formats.

A format of pictures has ``open_image(source) -> Opened``, and a format of arrays has
``open_array(source) -> StoredArray``. Neither reads more than the header. They raise `InputError` with a bare
cause, and the caller adds the file's name.

The decoders share `source` (the open file and what is asked of it), `signatures` (which decoder a file needs),
`raster` (decoded samples), `arrays` (pages and channels of an array), `choosing` (one image among several),
`variables` (named arrays with attributes) and `quality` (planes of errors and flags).
"""
