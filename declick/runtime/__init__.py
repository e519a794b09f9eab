"""What the code needs of the machine: compiling, cores, memory and array types."""
