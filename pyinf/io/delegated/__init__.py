"""The formats that meshio or VTK reads, in a child process."""
