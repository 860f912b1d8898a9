"""Reading plant logs from the files that historians and spreadsheets write."""
