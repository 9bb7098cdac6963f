"""What runs unattended: the watcher, the servers, and their supervision."""
