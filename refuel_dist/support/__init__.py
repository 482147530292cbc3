"""Helpers that know nothing of airplanes."""
