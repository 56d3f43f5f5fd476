"""The member of the location that predicts a row from its nearest training rows."""
