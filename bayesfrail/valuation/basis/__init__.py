"""Published base tables and improvement scales, their files, and the basis that they make."""
