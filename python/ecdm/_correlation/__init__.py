"""Correlation between blocks of features.

A test is a screen of one set: `_core.correlate` takes Gram matrices or sets of columns, a design
and a method, and returns a row of sums for each. `tall` fills the same row with no Gram matrix.

A new null distribution needs a member of the core's ``Null``, its sums in correlate.cpp, its tail
in `finish`, a name in `_design.methods`, and each design's word in ``method_for``.
"""
