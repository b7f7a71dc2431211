"""The integer ensemble, its file format, and the golden model that defines its arithmetic."""
