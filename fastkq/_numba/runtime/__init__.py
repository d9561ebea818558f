"""Compiling, caching and launching the loops.

`launch` has the decorators that every loop uses, and `workers` shares out uneven tasks. `cache`
keeps builds on disk. `pipeline` guards a shorter compiler, which is `passes`, `borrowing` and
`linking`.
"""
