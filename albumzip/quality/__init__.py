"""The quality metric, and the search for a setting that holds a floor."""
