"""A posterior's separate modes. Walkers seldom find a distant one by themselves, so every sampler looks first."""
