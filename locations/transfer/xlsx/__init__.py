"""The inside of an xlsx file, read as a stream.

openpyxl supplies what it knows of dates, formats and references. Its own reader holds whole rows and every text in
memory, and does not tell of merged cells or of formulas that were never calculated.
"""
