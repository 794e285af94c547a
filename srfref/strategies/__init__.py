"""The two routes to the optimum, and the search, certificate and lambda_max that both rest on."""
