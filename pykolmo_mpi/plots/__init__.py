"""Pictures of results and of studies. Only this folder imports matplotlib."""
