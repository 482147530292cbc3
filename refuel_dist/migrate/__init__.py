"""All that knows an older format. It converts what was stored as it is read, and changes no file."""
