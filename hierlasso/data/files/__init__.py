"""Tables as people save them: from a file to a grid of cells, and from that to a frame."""
