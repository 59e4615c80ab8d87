"""Reading a group's index in a kernel, as docs/format/index.md defines it.

`bitstream/index/` does the same in numpy, so that cutting needs no numba. It stays the reference,
and it reads any packet that fails here, to say what is wrong with it.
"""
