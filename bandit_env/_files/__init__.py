"""Opening text files however they were saved, and writing files whole or not at all."""
