"""Standard DEB theory, bound to a fish's traits, curves and surveys."""
