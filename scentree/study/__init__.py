"""Study files, their runner and reports, and the command line."""
