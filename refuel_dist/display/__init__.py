"""What people see on a terminal or in a notebook: messages, the progress bar and tables."""
