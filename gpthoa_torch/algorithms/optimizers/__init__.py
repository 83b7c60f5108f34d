"""The optimizers. Each is in the file of its name, and its constants in `conf/params.yaml`."""
