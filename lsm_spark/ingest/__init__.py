"""Users' files become posts, counts and onsets.

One path serves every kind of input. `scan` hands each file to an executor, where `decoding` makes
UTF-8 of its bytes, `records` makes dictionaries of that, and a function of the input's kind makes
a row of each dictionary. Whatever does not become a row becomes an entry in the `ledger`.
"""
