"""The check of rows, and what becomes of bad ones."""
