"""A list of people, pasted or uploaded. It is read in memory, and only user ids go on to a bulk action.

A list goes through these modules, in order:

    table.py        reads a file or a paste as sheets of rows, with workbook.py and text_files.py
    layout.py       finds the sheet, the header and the columns, with columns.py
    clues.py        reads what each row says about its person, with cells.py
    matching.py     says who each row is, with lookup.py and outcomes.py
    ticking.py      groups the rows that are alike, so that staff can say which are meant
    results.py      packs the outcomes for the next page, and for the download
"""
