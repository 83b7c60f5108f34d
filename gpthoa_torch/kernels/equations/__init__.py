"""An algorithm's elementwise equations, held as data so that a back end can fuse them."""
