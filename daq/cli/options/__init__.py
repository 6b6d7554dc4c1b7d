"""The arguments of the larger commands. Like `arguments`, these import nothing heavy."""
