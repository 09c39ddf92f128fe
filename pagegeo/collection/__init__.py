"""Unattended runs over folders of scans: names that never collide, resuming, shards and the report."""
