"""Triangle's and TetGen's files."""
