"""Figures and tables: results in, files out. Nothing here fits."""
