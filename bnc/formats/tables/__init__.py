"""A planner's own tables: CSV files, the sheets of a workbook, and data frames."""
