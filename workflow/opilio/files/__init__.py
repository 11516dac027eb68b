"""Encodings, tables, positions and maps. No stage is known here."""
