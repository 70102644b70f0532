"""One file for each command's job."""
