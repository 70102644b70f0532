"""Figures, tables and HTML, as functions of results."""
