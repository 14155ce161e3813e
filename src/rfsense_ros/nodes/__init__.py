"""One module an executable. Each names its class `NODE`."""
