"""Files as people save them, and as iesx writes them."""
