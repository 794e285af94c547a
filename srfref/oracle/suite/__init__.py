"""The cases on which a backend is tested, and the running of it.

`cases` is the fixed suite, which plants the `sketches` of `traps` and `tight`. `fresh` draws new cases, and `filters`
leaves out what a backend cannot do. `running` gives one of the `tasks` to a program, and `shrinking` makes a
failing task small.
"""
