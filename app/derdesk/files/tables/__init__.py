"""Tables as people save them: any delimited text or workbook, read into typed columns."""
