"""The numbers of the problem: planes, the objective, and the families of random fleets."""
