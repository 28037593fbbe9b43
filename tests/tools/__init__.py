"""What `make zip`, `make demo` and `make docs` run."""
