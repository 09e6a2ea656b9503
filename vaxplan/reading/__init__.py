"""Users' tables, from CSV and xlsx files to DataFrames."""
