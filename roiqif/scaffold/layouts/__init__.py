"""Recognises the folders that other tools leave behind, with a module for each tool."""
