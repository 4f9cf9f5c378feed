"""Plots, the summary, the HTML report and the Excel workbook."""
