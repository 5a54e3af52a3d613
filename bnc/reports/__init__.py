"""A plan for people: in the terminal, as files, as a report and in notebooks."""
