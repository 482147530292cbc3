"""The driver's side of the dynamic program, layer by layer. Begin with `widening.py` and `one_pass.py`."""
