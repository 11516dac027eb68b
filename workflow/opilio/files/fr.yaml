"{column} is unreadable or impossible; taken as unrecorded": "valeur de {column} illisible ou impossible; considérée comme non consignée"
