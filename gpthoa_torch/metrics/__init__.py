"""The figures of a result. `catalogue` names, measures and places every one."""
