"""What each command does once its arguments are parsed: read files, call the library, write results."""
