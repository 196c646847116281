"""`roiqif power`: how many people the next study needs."""
