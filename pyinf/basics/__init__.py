"""What every layer uses: array types, checks of arguments, and warnings."""
