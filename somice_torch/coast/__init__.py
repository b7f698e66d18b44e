"""A site, its water and its waves, put together as a function from a shape to a cost."""
