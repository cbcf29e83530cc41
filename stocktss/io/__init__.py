"""Users' files to pandas tables.

    tables/         the one table reader, and the writer
        source.py   path -> bytes -> text          size limits, compression, encodings, line ends
        grid.py     text, workbook or R -> rows    separators, quotes, sheets, data frames
        layout.py   rows -> header and data        titles, notes, units, totals, R's row names
        table.py    Table                          columns as numbers, years or labels; errors with their place
        annual.py   Table -> series by year        years down or across, long to wide
        gaps.py     Table -> values                codes such as -999
        kinds.py    what a file seems to be        for refusals
    assessments/    Lowestoft sets and tuning files, Stock Synthesis reports, FLStock objects
    at_age/         indices at age, from tables, tuning files, ASAP inputs and R's files
    datras/         hauls from DATRAS exchange files

The modules beside them each read one kind of input. A new one takes ``sheet``, ``encoding``, ``decimal`` and
``missing``, is marked ``@naming_the_kind``, and is built like this:

    table = open_table(path, Format(sheet, encoding, decimal, missing), keys={"year"})
    column = table.require("depth_column", depth_column, {"depth", "depthm"})   # find() may give None
    depth = table.numbers(column)                                               # or labels(), years()
    table.refuse(depth < 0, column, "is negative.")

Usual headings are written as ``cells.word`` reduces them: lower case, with no accents, spaces or units.
``messages.option`` names an argument with its flag, and ``messages.described`` attaches the line that
``describe`` gives commands to print. ``write_table`` is the way to write any table.
"""

import lazy_loader

# Names load on first use, since the reader of stocks brings in compiled code that the others do not need.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
