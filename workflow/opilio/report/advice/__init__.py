"""The advice that a manager reads: one description of the document, written as a page and as a Word file."""
