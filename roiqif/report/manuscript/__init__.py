"""A model's tables as a journal prints them, for Word and Excel."""
