"""What the machine gives: files, paths, text decoding, memory and threads."""
