"""A list of people, pasted or uploaded. It is read in memory, and only user ids go on to a bulk action.

A list goes through these modules, in order:

    table.py        reads a file or a paste as sheets of rows, with text.py and workbook.py
    layout.py       finds the sheet, the header and the columns, with headers.py, columns.py and questions.py
    clues.py        reads what each row says about its person, with cells.py and vocabulary.py
    matching.py     decides whom each row means, with lookup.py, agreement.py, company.py and candidates.py
    results.py      packs the outcomes for the next page, and for the download
"""
