"""The routes, with one module for each subject. `ports.http.app` says who may call each."""
