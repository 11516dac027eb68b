"over {most} kg a trap; it is kept": "plus de {most} kg par casier; la ligne est conservée"
"no catch": "sans prises"
"no vessel": "sans navire"
"repeats a row; both are kept": "répète une ligne; les deux sont conservées"
