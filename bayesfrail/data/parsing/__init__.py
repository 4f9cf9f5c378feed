"""From the bytes of a file to labelled cells, each with its place in the file."""
