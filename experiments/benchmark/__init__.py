"""The figures on speed and memory. Each command takes its options as key=value, and lists them on --help."""
