"""The states of the dynamic program: how they are packed, and how equal ones are merged."""
