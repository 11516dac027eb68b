"""One abundance index from several stratified trawl surveys (Benoît and Cadigan 2014)."""
