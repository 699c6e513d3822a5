"""Bytes become records, in the same way for every kind of input.

`scan` hands each file to an executor. There `containers` unpacks it to UTF-8, `records` makes
dictionaries of that, and a `reader` of the input's kind makes a row of each dictionary. Whatever
does not become a row is recorded by `accounting`.
"""
