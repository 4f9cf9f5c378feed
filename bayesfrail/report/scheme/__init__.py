"""The page and the workbook of a scheme's valuation."""
