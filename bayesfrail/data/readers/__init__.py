"""From files and tables to labelled numbers, each with its place in the file."""
