"""What this machine allows: threads and memory."""
