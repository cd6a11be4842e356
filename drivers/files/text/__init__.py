"""One reader for every table of samples in text: it works out the layout, then parses in bulk.

lines -> table (dialect, where the data starts) -> header -> columns (their roles) -> body -> reader
"""
