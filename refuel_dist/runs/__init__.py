"""What a run is asked, and what a method hands back."""
