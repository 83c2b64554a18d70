"""The HTML page and its files, and the process that helps to make them."""
