"{title} (SIMULATED DATA)": "{title} (DONNÉES SIMULÉES)"
