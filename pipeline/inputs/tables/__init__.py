"""Tables from CSV files, workbooks and DataFrames, with their numbers and times."""
