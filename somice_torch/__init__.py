"""Shape breakwaters with differentiable shallow-water particles."""
