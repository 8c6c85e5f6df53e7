"""The reproduction of the paper. It uses the library; the library never uses it."""
