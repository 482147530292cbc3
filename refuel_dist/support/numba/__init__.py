"""How hot loops are compiled and cached. Only `patches.py` knows Numba's private parts."""
