"""Forests of partition trees, free of any framework. A tree is a forest of one."""
