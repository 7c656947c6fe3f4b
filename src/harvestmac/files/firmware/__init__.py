"""What goes to the nodes: schedule payloads, and the C code that follows them."""
