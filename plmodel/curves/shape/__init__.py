"""Where a curve is convex, concave or discontinuous, and what follows from that."""
