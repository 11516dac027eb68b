"no catch": "sans prises"
"no vessel": "sans navire"
"repeats a row; both are kept": "répète une ligne; les deux sont conservées"
