"""`islands watch`: runs in a browser, live, from their folders alone."""
