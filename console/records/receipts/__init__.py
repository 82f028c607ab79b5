"""What is kept beside an erasure: the look through free text, and what is left to do elsewhere."""
