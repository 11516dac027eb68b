"""Where crab can live, and how many do (Choi and Zisserson 2011)."""
