"""audit.pdf. Every number and verdict in its prose is taken from the audit's tables."""
