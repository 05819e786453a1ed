"""The `motion-seg` command. Heavy imports wait until a command is chosen."""
