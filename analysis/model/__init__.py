"""The matrix model: Kirchhoff's current law in numpy and scipy.

It shares nothing with the generator but the parsed design. That is what makes their agreement
worth something, and import-linter holds both to it.
"""
