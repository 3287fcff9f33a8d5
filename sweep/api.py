open = run = None
