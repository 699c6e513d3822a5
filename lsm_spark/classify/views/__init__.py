"""A vote over several views of a series.

A view is a *form* of the series (its values, or its differences, at some resolution), a length of
window, and a band of shifts. Each window of a view holds the paper's vote among the references.
A label's score is a weighted sum, over views, of its mean log vote in their windows.

`forms` makes the forms, `layout` cuts them into windows, `windows` measures and tallies those,
`votes` merges tallies into scores and explanations, and `choosing` learns the weights. Tallies are
sums, so references can be partitioned.
"""
