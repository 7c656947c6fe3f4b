"""The command line: one module for each command. It only parses, calls and prints."""
