"""What every part of mcwv builds on: formats, units, files, errors and progress."""
