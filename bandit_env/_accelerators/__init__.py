"""Ways to make a policy's choices faster, or to skip steps. No policy needs them in order to be right."""
