"""All that runs between `solve` and its result. Nothing here knows of files."""
