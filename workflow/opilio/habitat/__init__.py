"""The habitat model of Choi and Zisserson (2011): temperature, presence, and density where present."""
