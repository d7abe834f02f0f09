"""Finished values for the page, the plots and the terminal: frozen dataclasses of numbers, words, arrays and tables.

All the computing that an output needs is done here, any further fit included. `reporting/` and `cli/` only lay the
values out. Each folder mirrors the code that shows its values, file for file:

- `sections/` for `reporting/sections/`, the parts of the page that `page.py` lists;
- `plots/` for `reporting/plots/`;
- `commands/` for `cli/`.

Nothing is imported here, so that a command loads only what it shows.
"""
