"""One module for each maker: how to recognise its files, and how to read them."""
