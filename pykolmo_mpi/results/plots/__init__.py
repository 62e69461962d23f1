"""Pictures of results, and the canvas for all pictures. Only this folder imports matplotlib."""
