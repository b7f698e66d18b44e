"""Records of the sea in time: gauges and buoys."""
