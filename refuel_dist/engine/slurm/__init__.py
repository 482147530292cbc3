"""Slurm: what a job was given, Ray on its nodes, its time limit, and the outputs of an array."""
