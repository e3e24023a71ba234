"""The door: other libraries' arrays, and what their labels say."""
