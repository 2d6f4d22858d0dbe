"""The reader of delimited text: bytes to chunks of lines, to a dialect, a preamble and rows."""
