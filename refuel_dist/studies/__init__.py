"""Many runs, or one run looked at closely: sweeps, worst fleets and explanations."""
