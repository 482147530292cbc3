"""`worst`: the search for the fleets on which a method falls furthest short of the optimum."""
