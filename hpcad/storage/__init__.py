"""Versioned, atomic files: of plain bytes, and of fields that are spread over ranks."""
