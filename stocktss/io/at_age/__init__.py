"""Survey indices at age. ``table``, ``asap`` and ``r_files`` each give ``Survey`` records, which ``reader`` joins."""
