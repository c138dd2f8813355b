#!lua flags=allow-oom
-- A script that may write is refused up front by a node that cannot, so this proves a node writable
-- without adding to its append-only file.
return 1
