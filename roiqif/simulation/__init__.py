"""The simulation scenarios of Guha Niyogi and Zhong, and the demo studies."""
