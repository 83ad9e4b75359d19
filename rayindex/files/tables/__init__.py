"""People's tables: CSV files and workbooks of earlier results, and exports."""
