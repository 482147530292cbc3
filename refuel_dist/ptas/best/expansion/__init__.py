"""What a worker does with states: fill a bucket's knapsack, and cross. Begin with `expander.py`."""
