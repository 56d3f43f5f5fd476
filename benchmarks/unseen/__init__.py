"""The README's figures, on data that played no part in making the library."""
