"""From a case file, or Python arguments, to checked objects."""
