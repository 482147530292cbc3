"""How hot loops are compiled and cached. Only `shortcuts.py` knows Numba's private parts."""
