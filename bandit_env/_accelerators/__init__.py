"""Ways to make a policy's choices faster, or to skip steps. No policy needs them in order to be right.

The names of their scratch begin with an underscore, so that a policy is free to use any other.
"""
